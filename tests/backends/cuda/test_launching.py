"""Pacing, the checks on arguments, the disk cache, and that the emulator refuses what a device would get wrong."""

import inspect
from types import SimpleNamespace

import numpy as np
import pytest

from gpusched.backends.cuda.runtime import pacing, step_cache
from gpusched.backends.cuda.runtime.pacing import Pace, Work
from gpusched.backends.cuda.runtime.raw_kernels import Layout, raw_kernel
from gpusched.backends.cuda.runtime.sources import Source
from gpusched.backends.steps.rows import copy_values
from gpusched.errors import BackendError
from tests.backends.cuda import cases
from tests.backends.cuda.emulator.arrays import DeviceArray
from tests.backends.cuda.emulator.gpu import Gpu, Kernel


@pytest.mark.parametrize("speed", [1e-10, 1e-8])
@pytest.mark.parametrize("work", [Work(10**7, 1e5), Work(8, 1e3, 10**6), Work(50_000, 1e4, 3000)])
def test_launches_cover_the_work_once_in_pieces_of_50_ms(monkeypatch, work, speed):
    """On a model device, with a model clock."""
    wave, parts, times = 5000, [], []
    monkeypatch.setattr(pacing, "perf_counter", lambda: sum(times))

    def launch(part):
        parts.append(part)
        waves = max(1, (part.stop - part.first) / wave)
        times.append(2e-5 + speed * work.operations * (part.stop_step - part.first_step) * waves)

    checkpoints = []
    Pace(wave).run(launch, work, work.individuals, lambda: checkpoints.append(len(parts)))
    assert checkpoints == list(range(len(parts)))
    assert max(times) <= 0.051 and len(times) <= 6 + sum(times) / 0.02
    first = step = 0
    for part in parts:
        assert (part.first, part.first_step) == (first, step)
        first, step = (0, part.stop_step) if part.stop == work.individuals else (part.stop, step)
    assert (first, step) == (0, work.steps)


def test_wrong_arguments_never_reach_a_kernel(device):
    backend = cases.cuda_backend()
    kernel, faults = raw_kernel(backend.device, Source.of("evaluation/reject.cu")), backend.zeros(4, np.uint8)
    wrong = [np.zeros(4, np.int64), backend.zeros(4, np.int32), backend.zeros(8, np.int64)[::2], 3]
    for arguments in [{}, *({"values": values} for values in wrong)]:
        with pytest.raises(TypeError):
            kernel.run(Work(4, 1), lambda: None, Layout(), faults=faults, **arguments)
    for source in (wrong[0], wrong[2]):
        with pytest.raises(TypeError):
            backend.launch(copy_values, 4, source, backend.zeros(4, np.int64))


def test_a_failed_launch_is_explained(emulated):
    def fail(*_, **__):
        raise RuntimeError("cudaErrorLaunchTimeout")

    emulated()
    with pytest.raises(BackendError, match=r"cudaErrorLaunchTimeout.*gpusched doctor"):
        cases.cuda_backend().device.launch(fail, 1, 1, [])


def test_the_cache_is_reused_repaired_and_optional(emulated, tmp_path, monkeypatch):
    gpu = emulated()
    cases.cuda_backend()
    (step,) = gpu.steps.values()
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(tmp_path))
    path = step_cache.compiled_step(*step, 86, 120).path
    code, inode = path.read_bytes(), path.stat().st_ino
    assert step_cache.compiled_step(*step, 86, 120).path.stat().st_ino == inode
    path.write_bytes(code[:100])
    assert len(step_cache.compiled_step(*step, 86, 120).path.read_bytes()) > len(code) // 2
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(path))  # a file, so nothing can be written under it
    assert step_cache.compiled_step(*step, 86, 120).path.read_bytes()[:4] == b"\x7fELF"


def test_the_emulator_enforces_a_device_s_limits(emulated):
    cupy, source = emulated().cupy, Source.of("evaluation/reject.cu")
    kernel = cupy.RawKernel(source.text, source.name, ())
    faults, values = cupy.asarray(np.ones(4, np.uint8)), cupy.asarray(np.zeros(4, np.int64))
    good = (np.int32(0), np.int32(2), faults, values)
    for limit, launch in [
        ("argument count", ((1,), (32,), good[:3])),
        ("argument type", ((1,), (32,), (0, *good[1:]))),
        ("argument type", ((1,), (32,), (*good[:3], faults))),
        ("argument type", ((1,), (32,), (*good[:3], np.zeros(4, np.int64)))),
        ("contiguity", ((1,), (32,), (*good[:3], values[::2]))),
        ("grid size", ((0,), (32,), good)),
        ("block size", ((1,), (512,), good)),
        ("shared memory", ((1,), (32,), good, 49 * 1024)),
    ]:
        with pytest.raises(AssertionError, match=limit):
            kernel(*launch)
    kernel((1,), (32,), good)
    assert values.get().tolist() == [-1, -1, 0, 0]
    for read in (np.asarray, list, lambda array: array[[0, 1]]):
        with pytest.raises(TypeError):
            read(values)


def test_the_emulator_offers_nothing_that_cupy_lacks():
    cupy = pytest.importorskip("cupy")

    def require_names(stand_in, real):
        for name, value in vars(stand_in).items():
            assert hasattr(real, name), name
            if isinstance(value, SimpleNamespace):
                require_names(value, getattr(real, name))

    require_names(Gpu().cupy, cupy)
    for stand_in, real in ((DeviceArray, cupy.ndarray), (Kernel, cupy.RawKernel)):
        assert {name for name in vars(stand_in) if not name.startswith("_")} <= set(dir(real))
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
    assert "kind" in inspect.signature(cupy.argsort).parameters
