"""A stand-in for CuPy and a GPU. The product's host code and kernels run on it unchanged."""
