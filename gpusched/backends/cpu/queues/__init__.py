"""Annealing on each stage's own queue."""
