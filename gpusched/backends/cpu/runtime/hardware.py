"""What this process may use of the processor."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import DTypeLike


@cache
def vector_bytes() -> int:
    """The width of a SIMD register on the processor that numba compiles for."""
    from llvmlite.binding import get_host_cpu_features
    from numba import config

    features = getattr(config, "CPU_FEATURES", None)
    if features is None:
        features = ""
        with suppress(RuntimeError):  # LLVM cannot tell on every system
            features = get_host_cpu_features().flatten() if getattr(config, "ENABLE_AVX", True) else ""
    enabled = features.split(",")
    return 64 if "+avx512bw" in enabled else 32 if "+avx2" in enabled else 16


@cache
def splits_wide_vectors() -> bool:
    """First-generation Zen runs AVX2 as two halves, so joining them to transpose only adds work."""
    from llvmlite.binding import get_host_cpu_name

    return get_host_cpu_name() == "znver1"


def lane_count(dtype: DTypeLike) -> int:
    return vector_bytes() // np.dtype(dtype).itemsize
