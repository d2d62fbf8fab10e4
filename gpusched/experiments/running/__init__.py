"""Experiments, their runs, and the file that records them."""
