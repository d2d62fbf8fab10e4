"""Raises the lower bound by exhaustive search. docs/proofs.md describes it."""
