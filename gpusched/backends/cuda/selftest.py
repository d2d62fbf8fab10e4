"""A device is used only after it has reproduced the CPU's values on a small batch."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from gpusched.backends.cuda.backend import CudaBackend
from gpusched.backends.cuda.runtime import driver
from gpusched.backends.cuda.runtime.device import Device
from gpusched.backends.shop import Shop
from gpusched.backends.steps.rows import shuffle_rows
from gpusched.backends.steps.shops.decoding import decode_job_by_job
from gpusched.errors import BackendError
from gpusched.model.objectives import objective_for
from gpusched.model.problem import Problem

_JOBS, _STAGES, _ROWS, _KEY = 9, 5, 70, 2026

_lock = threading.Lock()
_trusted: dict[int, Device] = {}


def trusted_device() -> Device:
    """CuPy's current device, tested once in each process."""
    cupy = driver.require_cupy()
    with _lock:
        try:
            number = cupy.cuda.runtime.getDevice()
            device = _trusted.get(number) or Device(cupy)
        except cupy.cuda.runtime.CUDARuntimeError as error:
            raise driver.cannot_start(error) from error
        if number not in _trusted:
            _require_agreement(device)
            _trusted[number] = device
    return device


def _require_agreement(device: Device) -> None:
    cure = "Use backend 'cpu', and please report this with the output of `gpusched doctor`."
    try:
        wrong = _disagreements(CudaBackend(device))
    except BackendError:
        raise
    except Exception as error:  # a broken installation fails in many ways, deep inside the compilers
        cause = f"{type(error).__name__}: {str(error).strip():.400}"
        raise BackendError(
            f"{device.name} could not run the self-test ({cause}). Reinstall the 'cu12' or 'cu13' extra in a "
            f"fresh environment. If that does not help: {cure}"
        ) from error
    if wrong:
        raise BackendError(
            f"{device.name} failed the self-test: its {wrong[0]} differ from the CPU's. {cure}"
        )


def _disagreements(backend: CudaBackend) -> list[str]:
    """Tries both compilers and CuPy's own kernels. The CPU's steps run as plain Python, which needs no compiling."""
    problem = Problem(np.random.default_rng(_KEY).integers(1, 100, (_JOBS, _STAGES)))
    shop = Shop(problem, objective_for(problem, "makespan"))
    bounds, state = shop.encoding.bounds, np.zeros(shop.decoder_scratch, np.int64)
    orders = np.zeros((_ROWS, _JOBS), np.int32)
    for row in range(_ROWS):
        shuffle_rows(row, None, orders, bounds, _KEY)
    expected = np.array([decode_job_by_job(shop.tables, order, _JOBS, state, None) for order in orders])

    genomes, values = backend.zeros(orders.shape, np.int32), backend.zeros(_ROWS, np.int64)
    backend.launch(shuffle_rows, _ROWS, genomes, backend.upload(bounds), _KEY)
    if not np.array_equal(backend.download(genomes), orders):
        return ["random orders"]  # and they are not safe to evaluate
    backend.evaluate(shop, genomes, values)
    keys = np.argsort(orders).astype(np.float32)
    pairs: dict[str, tuple[Any, Any]] = {
        "makespans": (backend.download(values), expected),
        "decoded keys": (backend.evaluate_orders(shop, keys, np.arange(_JOBS)), expected),
        "least values": (backend.least(values), (expected.argmin(), expected.min())),
        "sorted values": (backend.download(backend.argsort(values)), np.argsort(expected, kind="stable")),
        "single rows": (backend.download(genomes, 1), orders[1]),
    }
    return [name for name, (found, wanted) in pairs.items() if not np.array_equal(found, wanted)]
