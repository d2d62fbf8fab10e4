"""`gpusched doctor`: what this machine can run, in a form fit for a bug report."""

from __future__ import annotations

from typing import Any

import click
import numpy as np

import gpusched
from gpusched.backends.cpu.runtime.hardware import vector_bytes
from gpusched.backends.cuda.runtime import driver
from gpusched.backends.threads import usable_cores
from gpusched.cli.messages import EXIT_FAILED
from gpusched.errors import BackendError
from gpusched.experiments.hardware import hardware, versions

_PASSED = "passed"


@click.command("doctor")
@click.pass_context
def command(context: click.Context) -> None:
    """Show what this machine can run, and test it.

    The exit code is 1 if a self-test fails. Having no usable GPU is not a failure.
    """
    report = {"versions": versions(), "cpu": _cpu_report(), "gpu": _gpu_report()}
    for section, facts in report.items():
        click.echo(section)
        for name, fact in facts.items():
            click.echo(f"  {name.replace('_', ' '):<19} {fact}")
    if any(facts.get("self_test", _PASSED) != _PASSED for facts in report.values()):
        context.exit(EXIT_FAILED)


def _cpu_report() -> dict[str, Any]:
    machine = hardware("cpu")
    return {
        "system": machine["system"],
        "name": machine["cpu"],
        "vector_bits": 8 * vector_bytes(),
        "threads": usable_cores(),
        "self_test": _self_test("cpu"),
    }


def _gpu_report() -> dict[str, Any]:
    supported = driver.cuda_version()
    facts: dict[str, Any] = {} if supported is None else {"driver_CUDA": driver.version_text(supported)}
    try:
        cupy = driver.require_cupy()
        from gpusched.backends.cuda.runtime.device import Device

        device = Device(cupy)
    except RuntimeError as error:
        return facts | {
            "unavailable": str(error if isinstance(error, BackendError) else driver.cannot_start(error))
        }
    return facts | {
        "runtime_CUDA": driver.version_text(cupy.cuda.runtime.runtimeGetVersion()),
        "devices": cupy.cuda.runtime.getDeviceCount(),
        "name": device.name,
        "compute_capability": str(device.capability / 10),
        "multiprocessors": device.processors,
        "memory_MiB": device.memory_bytes >> 20,
        "shared_memory_KiB": device.shared_bytes >> 10,
        "self_test": _self_test("cuda"),
    }


def _self_test(backend: str) -> str:
    """A short search, whose schedule `solve` checks and whose order `evaluate` must price alike."""
    problem = gpusched.Problem(np.random.default_rng(0).integers(1, 100, (9, 5)))
    try:
        result = gpusched.solve(
            problem,
            algorithm="tempering",
            iterations=2,
            population=64,
            seed=0,
            backend=backend,
            options={"steps": 8},
        )
        value = gpusched.evaluate(problem, result.order, backend=backend)
    except Exception as error:  # whatever it is, the report is the place for it
        return f"failed: {type(error).__name__}: {error}"
    return _PASSED if value == result.value else f"failed: solve gave {result.value} and evaluate {value}"
