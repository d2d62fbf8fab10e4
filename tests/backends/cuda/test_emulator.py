"""The emulator computes what CUDA's intrinsics do, and refuses kernels that a device would run wrongly."""

from contextlib import suppress

import numpy as np
import pytest

from gpusched.backends.cuda.runtime.sources import Source

LANES = np.arange(128) % 32
WORDS = (np.arange(128) + 1) * (2**33 + 1)
WARP_STARTS = np.arange(128) - LANES


def bit_counts(word):
    return word.bit_count() + (word & -word).bit_length() + 32 - word.bit_length()


def run(cupy, body, threads=64, shared=512):
    """Two blocks of two warps; thread `at` of the grid starts with `word` and leaves `result`."""
    text = f"""{Source.of().text}
    extern "C" __global__ void __launch_bounds__(64) trial(
        long long* words, long long* results, long long* fresh, float single, double twice) {{
        const int at = thread_in_grid(), lane = at % 32;
        long long word = words[at], result = 0, *near = (long long*)shared_memory;
        {body};
        results[at] = result;
    }}"""
    words, results = cupy.asarray(WORDS), cupy.zeros(129, np.int64)
    arguments = (words, results, cupy.empty(5, np.int64), np.float32(1.5), 2.25)
    cupy.RawKernel(text, "trial", ("--std=c++17",))((2,), (threads,), arguments, shared_mem=shared)
    return results.get()[:128]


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
        (
            "((char*)near)[at % 64] = at; __syncwarp(); result = ((char*)near)[at % 64 ^ 1]",
            np.arange(128) ^ 1,
        ),
        ("result = __popc(at) + __ffs(at) + __clz(at)", np.array([bit_counts(at) for at in range(128)])),
        ("result = 100 * __fmul_rn(single, 2) + __dmul_rn(twice, 4)", 309 + 0 * WORDS),
    ],
)
def test_intrinsics(device, body, expected):
    assert run(device, body).tolist() == expected.tolist()


def fault_of(gpu, *arguments, **launch):
    with pytest.raises(gpu.cupy.cuda.driver.CUDADriverError):
        run(gpu.cupy, *arguments, **launch)
    return gpu.faults.pop()


@pytest.mark.parametrize(
    ("body", "report"),
    [
        ("if (lane) __syncwarp()", "a lane is missing"),
        ("if (at % 64 < 32) __syncthreads()", "a warp is missing"),
        ("result = __ballot_sync(0xFFFF, at)", "a full mask"),
        ("words[at ^ 1] = __shfl_xor_sync(~0u, word, 2)", "a race"),
        ("__syncwarp(); words[at ^ 32] = word", "a race"),
        ("__syncthreads(); words[at ^ 64] = word", "a race"),
        ("result = words[at - lane]; if (lane == 31) words[at - lane] = 1", "a race"),
        ("result = word; atomicAdd((unsigned*)words, 1u)", "a race"),
        ("words[at] = 1; __syncwarp(); result = __ldg(words + (at ^ 1))", "a read-only load"),
        ("result = fresh[4]", "nothing has written"),
        ("if (at < 64) near[at] = 1; __syncthreads(); result = near[lane]", "nothing has written"),
        ("if (at == 5) fresh[at] = 1", "out of bounds"),
        ("result = words[at - 1]", "out of bounds"),
        ("near[at % 64 + 1] = 1", "out of bounds"),
        ("result = *(int*)((char*)words + 2)", "misaligned"),
        ("while (*(volatile long long*)words) {}", "does not end"),
    ],
)
def test_faults_of_a_kernel(emulated, body, report):
    assert report in fault_of(emulated(), body)


@pytest.mark.parametrize(
    ("launch", "report"),
    [({"threads": 96}, "block size"), ({"shared": 49 << 10}, "shared memory")],
)
def test_faults_of_a_launch(emulated, launch, report):
    assert report in fault_of(emulated(), "", **launch)


def test_a_fault_that_the_product_outlives_still_fails_the_test(emulated):
    gpu = type(emulated())()
    report = "a copy of memory that nothing has written"
    with pytest.raises(AssertionError, match=report), gpu.installed(), suppress(RuntimeError):
        gpu.cupy.empty(3).get()


def test_atomics_come_in_another_order_at_each_launch(emulated):
    cupy = emulated().cupy
    orders = [run(cupy, "result = atomicAdd((unsigned*)results + 256, 1u)") for _ in range(3)]
    assert len({tuple(order) for order in orders}) == 3
    assert all(sorted(order) == list(range(128)) for order in orders)
