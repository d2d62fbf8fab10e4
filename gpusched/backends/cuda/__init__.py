"""The backend protocol on an NVIDIA GPU. docs/cuda.md describes how it works and how it is verified."""
