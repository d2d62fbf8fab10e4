"""Backends run batches of genomes and nodes. Methods know them only by protocol.py."""
