"""The tree of partial orders. Each SIMD lane holds one node."""
