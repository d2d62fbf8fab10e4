"""The CPU backend: numba kernels on SIMD lanes and threads."""
