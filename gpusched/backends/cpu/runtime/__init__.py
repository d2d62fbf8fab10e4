"""Compiling, memory and SIMD for the CPU kernels."""
