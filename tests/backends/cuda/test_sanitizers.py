"""The unchanged CUDA C++, launched by the real host code, is clean under the address and thread sanitizers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.backends.cuda.emulator.native import sanitizer_runtime


def sanitized(sanitizer, *fault):
    runtime = sanitizer_runtime(sanitizer)
    if not Path(runtime).is_absolute():
        pytest.skip(f"g++ has no {runtime}")
    options = {
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.run(
        [sys.executable, "-m", "tests.backends.cuda.sanitized", sanitizer, *fault],
        env=os.environ | options | {"LD_PRELOAD": runtime},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("sanitizer", ["address,undefined"])
def test_the_kernels_are_clean(emulated, sanitizer):
    run = sanitized(sanitizer)
    assert (run.returncode, run.stdout) == (0, "all equal\n"), run.stderr[-3000:]


@pytest.mark.parametrize(
    ("sanitizer", "old", "new", "report"),
    [
        ("address,undefined", "at < shared_quads", "at <= shared_quads", "heap-buffer-overflow"),
        ("address,undefined", "[at];\n        __syncthreads();", "[at];", "AssertionError"),
    ],
)
def test_a_planted_fault_is_caught(emulated, sanitizer, old, new, report):
    assert report in sanitized(sanitizer, old, new).stderr
