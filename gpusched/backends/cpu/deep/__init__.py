"""One long chain on a thread, whose moves cost only the jobs near them."""
