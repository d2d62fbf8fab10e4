"""Start-up, time limits, memory and anytime quality. Run: python benchmarks/responsiveness.py"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
from harness import describe_machine, print_table

import gpusched as gs
from gpusched.io.builtin import best_known

_METHODS = ("auto", "ga", "pso-sa", "tempering")


def command_overhead(cache: str, *flags: str) -> float:
    """Wall seconds of a whole command beyond its one-second search."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "gpusched", "solve", "ta051", "--time-limit", "1", *flags]
    environment = os.environ | {"GPUSCHED_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return time.perf_counter() - began - 1


def start_up() -> Iterator[list[str]]:
    for flags in ((), ("--algorithm", "ga")):
        with tempfile.TemporaryDirectory() as cache:
            first, *warm = (command_overhead(cache, *flags) for _ in range(4))
        yield [f"`{' '.join(('solve ta051', *flags))}`", f"{first:.1f}", f"{np.median(warm):.2f}"]


def time_limits() -> Iterator[list[str]]:
    large = gs.generate("taillard", seed=1, jobs=5000, stages=20)
    for label, problem, arguments in (
        ("50×20", gs.read("ta051"), {"time_limit": 0.1}),
        ("50×20, population 100,000", gs.read("ta051"), {"time_limit": 1, "population": 100_000}),
        ("5,000×20", large, {"time_limit": 1}),
        ("5,000×20, flow time", large, {"time_limit": 1, "objective": "flowtime"}),
        ("5,000×20, 3 machines a stage", large.replace(machines=[3] * 20), {"time_limit": 1}),
    ):
        spent = []
        for algorithm in _METHODS:
            began = time.perf_counter()
            result = gs.solve(problem, algorithm=algorithm, seed=1, **arguments)
            spent.append(time.perf_counter() - began - result.compile_seconds)
        yield [label, arguments["time_limit"], *(f"{seconds:.2f}" for seconds in spent)]


def million_orders() -> str:
    problem = gs.read("ta051")
    distinct = np.random.default_rng(1).random((1000, 50)).argsort(axis=1)
    orders, expected = np.tile(distinct, (1000, 1)), np.tile(gs.evaluate(problem, distinct), 1000)
    tracemalloc.start()  # kernels cannot allocate, so this sees every byte
    began = time.perf_counter()
    values = gs.evaluate(problem, orders)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if not np.array_equal(values, expected):
        raise SystemExit("a million orders do not give the values of their thousand originals")
    return f"One million 50×20 orders in one call: {seconds:.2f} s, {peak / 1e6:.0f} MB beyond the input.\n"


def anytime() -> Iterator[list[str]]:
    for limit in (0.05, 1, 10, 60):
        value = gs.solve(gs.read("ta081"), time_limit=limit, seed=1).value
        yield [str(limit), f"{100 * (value / best_known('ta081', 'makespan') - 1):.2f}"]


def main() -> None:
    print(f"{describe_machine()}\n")
    print_table(("Command", "First run adds (s)", "Warm run adds (s)"), start_up())
    print_table(("Problem", "Limit (s)", *_METHODS), time_limits())
    print(million_orders())
    print_table(("`auto` on ta081: limit (s)", "Percent above best-known"), anytime())


if __name__ == "__main__":
    main()
