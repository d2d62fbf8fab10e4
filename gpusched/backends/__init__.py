"""Backends run batches of genomes; see protocol.py. Importing this package loads neither numba nor CUDA."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from gpusched.backends.compilation import compiling
from gpusched.fields import one_of

if TYPE_CHECKING:
    from gpusched.backends.protocol import Backend

BACKENDS = ("auto", "cpu", "cuda")


def open_backend(name: str, threads: int, checkpoint: Callable[[], None], *, cpu_seconds: float) -> Backend:
    """`cpu_seconds` is how long the CPU would take over the part of the job that a GPU could share."""
    one_of("backend", name, BACKENDS)
    with compiling():
        from gpusched.backends.cpu.backend import CpuBackend

    return CpuBackend(threads, checkpoint)
