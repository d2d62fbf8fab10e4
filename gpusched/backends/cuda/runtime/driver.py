"""Finds out, as cheaply as possible, whether a GPU can be used, and if not says why and what to do."""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from importlib import import_module
from typing import Any

from gpusched.errors import BackendError, missing_extra

_OLDEST_CUDA = 12
_OLDEST_CAPABILITY = {12: 61, 13: 75}  # the kernels need the dot-product instructions of 6.1
_DRIVER_SERIES = {12: 525, 13: 580}
_NOT_INITIALISED, _DRIVER_TOO_OLD, _NO_DEVICE = 3, 35, 100


@cache
def cuda_version() -> int | None:
    """The newest CUDA that the driver supports, as 13020 for 13.2; None without a driver. Imports no CuPy."""
    try:
        library = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    version = ctypes.c_int()
    return version.value if library.cuDriverGetVersion(ctypes.byref(version)) == 0 and version.value else None


def version_text(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"


def require_cupy() -> Any:
    """The `cupy` module, once it is known to see a device."""
    supported = cuda_version()
    if supported is None:
        raise BackendError(
            "No NVIDIA driver was found. Install one (in a container, pass the GPU in, as with "
            "`docker run --gpus all`), or use backend 'cpu'."
        )
    if supported // 1000 < _OLDEST_CUDA:
        raise _driver_too_old(supported, _OLDEST_CUDA)
    try:
        cupy = import_module("cupy")
        _numba_cuda_version()
    except ImportError as error:
        extra = "cu13" if supported >= 13000 else "cu12"
        raise missing_extra(f"Without CuPy and numba-cuda ({str(error).strip()}), the GPU", extra) from error
    runtime = cupy.cuda.runtime
    try:
        devices = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status == _DRIVER_TOO_OLD:
            raise _driver_too_old(supported, runtime.runtimeGetVersion() // 1000) from error
        if error.status != _NO_DEVICE:
            raise cannot_start(error) from error
        devices = 0
    if devices == 0:
        hidden = os.environ.get("CUDA_VISIBLE_DEVICES")
        cure = (
            "Check `nvidia-smi`"
            if hidden is None
            else f"CUDA_VISIBLE_DEVICES is {hidden!r}; change or unset it"
        )
        raise BackendError(f"The NVIDIA driver sees no device. {cure}, or use backend 'cpu'.")
    return cupy


def require_capability(name: str, capability: int, runtime_version: int) -> None:
    oldest = _OLDEST_CAPABILITY[min(13, runtime_version // 1000)]
    if capability < oldest:
        cure = _use_cu12() if capability >= _OLDEST_CAPABILITY[12] else "Use backend 'cpu'."
        raise BackendError(
            f"{name} has compute capability {capability / 10}, and with CUDA {runtime_version // 1000} "
            f"gpusched needs {oldest / 10} or newer. {cure}"
        )


def card_too_new(name: str, capability: int, runtime_version: int) -> BackendError:
    return BackendError(
        f"{name} has compute capability {capability / 10}, which the installed CuPy or its CUDA "
        f"{runtime_version // 1000} compilers do not know. In a fresh environment, run: "
        'pip install ".[cu13]", which takes the newest. If those do not know it either, set '
        "CUPY_COMPILE_WITH_PTX=1, and the driver will translate the kernels."
    )


def unknown_numba_cuda(change: str) -> BackendError:
    return BackendError(
        f"numba-cuda {_numba_cuda_version()} {change} in a way that gpusched does not know. "
        'Run: pip install "numba-cuda==0.30.*"'
    )


def cannot_start(error: Exception) -> BackendError:
    cure = (
        "A process forked after CUDA started cannot use it: start workers with 'spawn'"
        if getattr(error, "status", None) == _NOT_INITIALISED
        else "Check `nvidia-smi` (after a driver update, reboot)"
    )
    return BackendError(f"CUDA could not start ({error}). {cure}, or use backend 'cpu'.")


@cache
def _numba_cuda_version() -> str:
    return import_module("importlib.metadata").version("numba-cuda")


def _driver_too_old(supported: int, needed: int) -> BackendError:
    other_cure = f" Or keep it: {_use_cu12()}" if _OLDEST_CUDA <= supported // 1000 < needed else ""
    return BackendError(
        f"The NVIDIA driver is too old: it supports CUDA {version_text(supported)}, and {needed} is needed. "
        f"Update it to {_DRIVER_SERIES.get(needed, 'the latest')} or newer.{other_cure}"
    )


def _use_cu12() -> str:
    return 'In a fresh environment, run: pip install ".[cu12]"'
