"""Local searches: a few searchers, one on each thread of the host."""
