"""The emulator computes what CUDA's intrinsics do, and refuses kernels that a device would run wrongly."""

import numpy as np
import pytest

from gpusched.backends.cuda.runtime.sources import Source

LANES = np.arange(128) % 32
WORDS = (np.arange(128) + 1) * (2**33 + 1)
WARP_STARTS = np.arange(128) - LANES


def run(cupy, body):
    """Two blocks of two warps; thread `at` of the grid starts with `word` and leaves `result`."""
    text = f"""{Source.of().text}
    extern "C" __global__ void trial(long long* words, long long* results, float single, double twice) {{
        const int at = thread_in_grid(), lane = at % 32;
        long long word = words[at], result = 0, *near = (long long*)shared_memory;
        {body};
        results[at] = result;
    }}"""
    words, results = cupy.asarray(WORDS), cupy.asarray(0 * WORDS)
    cupy.RawKernel(text, "trial", ())((2,), (64,), (words, results, np.float32(1.5), 2.25), shared_mem=512)
    return results.get()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("result = __shfl_sync(~0u, word, 37)", WORDS[WARP_STARTS + 5]),
        ("result = __shfl_up_sync(~0u, word, 3)", np.where(LANES < 3, WORDS, np.roll(WORDS, 3))),
        ("result = __shfl_down_sync(~0u, -at, 4)", -np.arange(128) - 4 * (LANES < 28)),
        ("result = __shfl_xor_sync(~0u, __shfl_xor_sync(~0u, word, 1), 4)", WORDS[np.arange(128) ^ 5]),
        ("result = __ballot_sync(~0u, lane == at / 32 || lane == 31)", 2**31 + 2 ** (WARP_STARTS // 32)),
        ("near[at % 64] = word; __syncthreads(); result = near[at % 64 ^ 33]", WORDS[np.arange(128) ^ 33]),
        ("near[at % 64] = word; __syncwarp(); result = near[at % 64 ^ 1]", WORDS[np.arange(128) ^ 1]),
        ("result = 100 * __fmul_rn(single, 2) + __dmul_rn(twice, 4)", 309 + 0 * WORDS),
    ],
)
def test_intrinsics(device, body, expected):
    assert run(device, body).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("body", "report"),
    [
        ("if (lane) __syncwarp()", "a lane is missing"),
        ("if (lane) __syncwarp(); else __syncthreads()", "a lane is missing"),
        ("if (at % 64 < 32) __syncthreads()", "a warp is missing"),
        ("__ballot_sync(0xFFFF, true)", "a full mask"),
    ],
)
def test_faults(emulated, body, report):
    with pytest.raises(AssertionError, match=report):
        run(emulated().cupy, body)
