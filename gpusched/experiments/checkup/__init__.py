"""What `gpusched doctor --benchmark` runs: the kernels against their twins, and the pace of each backend."""
