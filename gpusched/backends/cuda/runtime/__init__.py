"""The device, and compiling and launching its kernels."""
