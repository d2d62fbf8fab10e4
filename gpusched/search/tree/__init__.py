"""Searches over the tree of partial orders."""
