"""What the benchmark programs share: C baselines, fair timing and tables."""

from __future__ import annotations

import ctypes
import os
import platform
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.hardware import vector_bytes
from gpusched.backends.threads import usable_cores


def build_c(name: str) -> ctypes.CDLL:
    """Compile benchmarks/baselines/NAME for this processor, and load it."""
    source = Path(__file__).parent / "baselines" / name
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "baseline.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))


def call_c(function: Any, *arguments: Any, returns: Any = ctypes.c_int64) -> Any:
    """Arrays go as pointers, integers as int64_t and floats as double."""

    def convert(argument: Any) -> Any:
        if isinstance(argument, np.ndarray):
            assert argument.flags.c_contiguous
            return ctypes.c_void_p(argument.ctypes.data)
        return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_int64(argument)

    function.restype = returns
    return function(*map(convert, arguments))


def best_seconds(*contenders: Callable[[], Any], repeats: int = 9) -> list[float]:
    """Each contender's fastest wall time. They take turns, so that noise hits all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(repeats):
        for at, contender in enumerate(contenders):
            began = time.perf_counter()
            contender()
            best[at] = min(best[at], time.perf_counter() - began)
    return best


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, printed row by row as the figures arrive."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def describe_machine() -> str:
    return f"{platform.machine()}, {usable_cores()} cores, {8 * vector_bytes()}-bit vectors"
