"""A stand-in for NVIDIA's driver and a GPU. The product, CuPy and both compilers run over it unchanged.

gpu.py plugs it in, api.py answers CuPy's calls, ptx.py translates kernels, threads.h runs them, memory.h watches them.
"""
