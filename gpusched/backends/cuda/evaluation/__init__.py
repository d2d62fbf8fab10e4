"""Prices genomes, and turns a caller's rows and random keys into them."""
