"""Chains and searchers in SIMD lanes."""
