"""Backends run batches of genomes; see protocol.py. Importing this package loads neither numba nor CUDA."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from gpusched.backends.compilation import compiling
from gpusched.backends.cuda import driver
from gpusched.errors import BackendError
from gpusched.fields import one_of

if TYPE_CHECKING:
    from gpusched.backends.protocol import Backend

BACKENDS = ("auto", "cpu", "cuda")

# Importing CuPy and opening a device take about a second, which a shorter job cannot win back.
_GPU_WORTHY_SECONDS = 1.5


def open_backend(name: str, threads: int, checkpoint: Callable[[], None], *, cpu_seconds: float) -> Backend:
    """`cpu_seconds` is how long the CPU would take over the part of the job that a GPU could share."""
    one_of("backend", name, BACKENDS)
    with compiling():
        if name == "cuda":
            return _open_cuda(checkpoint)
        if name == "auto" and cpu_seconds >= _GPU_WORTHY_SECONDS and driver.cuda_version() is not None:
            try:
                return _open_cuda(checkpoint)
            except BackendError as error:
                logging.getLogger("gpusched").info("Using the CPU. %s", error)
        from gpusched.backends.cpu.backend import CpuBackend

    return CpuBackend(threads, checkpoint)


def _open_cuda(checkpoint: Callable[[], None]) -> Backend:
    driver.require_cupy()
    from gpusched.backends.cuda.backend import CudaBackend
    from gpusched.backends.cuda.selftest import trusted_device

    return CudaBackend(trusted_device(), checkpoint)
