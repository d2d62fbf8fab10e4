"""Kernels of the beam search. Each SIMD lane holds one node."""
