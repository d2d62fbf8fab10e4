"""What this process may use of the processor."""

from __future__ import annotations

import math
import os
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from gpusched.fields import whole_number

_MOST_THREADS = 1024


@cache
def vector_bytes() -> int:
    """The width of a SIMD register on the processor that numba compiles for."""
    from numba.core import codegen, config

    features = config.CPU_FEATURES
    enabled = (codegen.get_host_cpu_features() if features is None else features).split(",")
    return 64 if "+avx512bw" in enabled else 32 if "+avx2" in enabled else 16


@cache
def splits_wide_vectors() -> bool:
    """First-generation Zen runs AVX2 as two halves, so joining them to transpose only adds work."""
    from llvmlite.binding import get_host_cpu_name

    return get_host_cpu_name() == "znver1"


def lane_count(dtype: DTypeLike) -> int:
    return vector_bytes() // np.dtype(dtype).itemsize


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number("threads", threads, 1, _MOST_THREADS)


def usable_cores() -> int:
    """The cores that affinity and a container's quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _container_quota() or cores))


@cache
def _container_quota() -> int | None:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return None
