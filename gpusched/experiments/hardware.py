"""What a run records of the machine and the software it ran on."""

from __future__ import annotations

import os
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from gpusched.backends.threads import usable_cores
from gpusched.version import __version__

_PACKAGES = ("numpy", "numba", "cupy-cuda12x", "cupy-cuda13x", "numba-cuda", "ortools")


@cache
def versions() -> dict[str, str]:
    found = {"gpusched": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@cache
def hardware(backend: str) -> dict[str, Any]:
    gpu = {"gpu": _gpu_name()} if backend == "cuda" else {}
    return {"cpu": _cpu_name(), "cores": usable_cores(), "system": platform.platform(), **gpu}


def core_ids() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def visible_gpus() -> list[str]:
    """One value of CUDA_VISIBLE_DEVICES for each GPU that this process may use."""
    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
    except (ImportError, RuntimeError):  # CuPy's error for a missing driver is a RuntimeError
        return []
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return [name.strip() for name in listed.split(",")][:count] if listed else list(map(str, range(count)))


def _cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _gpu_name() -> str:
    import cupy

    runtime = cupy.cuda.runtime
    return runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
