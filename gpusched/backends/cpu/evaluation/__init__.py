"""Turns a caller's rows, and random keys, into genomes."""
