"""Takes in arrays of other libraries, through DLPack, where they are. Host arrays never cause CuPy's import."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.cuda.runtime import driver
from gpusched.errors import InputError
from gpusched.model.orders import as_array

# DLPack's device types
_ON_HOST = (1, 3)  # ordinary and pinned memory
_ON_GPU = (2, 13)  # device and managed memory
_REFUSALS = (BufferError, RuntimeError, TypeError, ValueError)


def gpu_holding(orders: Any) -> int | None:
    """The number of the GPU that holds the array, or None for the host."""
    if isinstance(orders, np.ndarray) or not hasattr(orders, "__dlpack_device__"):
        return None
    try:
        kind, number = orders.__dlpack_device__()
    except _REFUSALS as error:
        raise _unreadable(error) from error
    if kind not in _ON_HOST + _ON_GPU:
        raise InputError(
            f"orders is on a device of DLPack type {int(kind)}; move it to the CPU or an NVIDIA GPU"
        )
    return int(number) if kind in _ON_GPU else None


def host_array(orders: Any) -> NDArray[Any]:
    if not isinstance(orders, np.ndarray) and hasattr(orders, "__dlpack__"):
        try:
            orders = np.from_dlpack(orders)
        except _REFUSALS as error:
            raise _unreadable(error) from error
    return as_array("orders", orders)


@contextmanager
def device_array(orders: Any, gpu: int) -> Iterator[Any]:
    """A CuPy view of the array, with its GPU as the current one."""
    cupy = driver.require_cupy()
    with cupy.cuda.Device(gpu):
        try:
            array = orders if isinstance(orders, cupy.ndarray) else cupy.from_dlpack(orders)
        except _REFUSALS as error:
            raise _unreadable(error) from error
        if array.dtype.kind not in "iuf":
            raise InputError(f"orders must hold numbers, but holds {array.dtype.name} values")
        yield array


def _unreadable(error: Exception) -> InputError:
    return InputError(f"orders cannot be read through DLPack: {error}")
