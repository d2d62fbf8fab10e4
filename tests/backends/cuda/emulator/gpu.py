"""The stand-in device, offered to the product as the module `cupy`. It refuses what a real one would get wrong."""

import ctypes
import json
import re
import sys
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpusched.backends.cuda import selftest
from gpusched.backends.cuda.runtime import driver, step_kernels
from tests.backends.cuda.emulator import native, ptx
from tests.backends.cuda.emulator.arrays import DeviceArray, Memory, OutOfMemoryError

_PLAIN_SHARED_BYTES, _PARAMETER_BYTES = 48 * 1024, 4096
_PYTHON_SCALARS = {int: np.int64, float: np.float64, bool: np.bool_}


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class Gpu:
    """Has the limits of an sm_86 card, but one multiprocessor unless told otherwise, so that small tests fill it."""

    def __init__(self, memory=1 << 30, processors=1, capability=86, shared_bytes=101_376, sanitizer=None):
        self.memory, self.sanitizer, self.shared_bytes = Memory(memory), sanitizer, shared_bytes
        self.launches = []  # name, blocks, threads and shared bytes
        self.sources, self.steps = (
            set(),
            {},
        )  # what was compiled: C++ texts, and each step's program and kinds
        properties = {
            "name": b"Emulated GPU",
            "major": capability // 10,
            "minor": capability % 10,
            "multiProcessorCount": processors,
            "maxThreadsPerMultiProcessor": 1536,
            "sharedMemPerBlockOptin": shared_bytes,
            "totalGlobalMem": memory,
        }
        runtime = SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            getDevice=lambda: 0,
            getDeviceCount=lambda: 1,
            getDeviceProperties=lambda _: properties,
            memGetInfo=lambda: (memory - self.memory.used, memory),
            runtimeGetVersion=lambda: 13000,
        )
        self.cupy = SimpleNamespace(
            ndarray=DeviceArray,
            zeros=lambda shape, dtype, order: self.memory.hold(np.zeros(shape, dtype, order)),
            empty=self._empty,
            asarray=lambda values: self.memory.hold(np.array(values)),
            argsort=lambda array, kind: self.memory.hold(np.argsort(array._values, kind=kind)),
            from_dlpack=lambda array: array.__dlpack__(stream=1),
            get_default_memory_pool=lambda: SimpleNamespace(
                total_bytes=lambda: self.memory.used, free_bytes=lambda: 0, free_all_blocks=lambda: None
            ),
            RawKernel=self._raw_kernel,
            RawModule=lambda path: SimpleNamespace(get_function=lambda name: self._step_kernel(path, name)),
            cuda=SimpleNamespace(
                runtime=runtime,
                Device=nullcontext,
                memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
                nvrtc=SimpleNamespace(getSupportedArchs=lambda: (75, 86, 90, 120)),
                get_current_stream=lambda: SimpleNamespace(synchronize=lambda: None),
            ),
        )

    @contextmanager
    def installed(self):
        compiled_step = step_kernels.compiled_step

        def recorded(program, kinds, *architectures):
            step = compiled_step(program, kinds, *architectures)
            self.steps[str(step.path)] = program, kinds
            return step

        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "cupy", self.cupy)
            patch.setattr(driver, "cuda_version", lambda: 13000)
            patch.setattr(selftest, "_trusted", {})
            patch.setattr(step_kernels, "compiled_step", recorded)
            yield self

    def _empty(self, shape, dtype, order):
        array = self.memory.hold(np.empty(shape, dtype, order))
        array._values.reshape(-1, order="A").view(np.uint8)[:] = 0xA5  # nothing may rely on fresh memory
        return array

    def _raw_kernel(self, code, name, options):
        self.sources.add(code)
        most_threads = int(code.partition("constexpr int BLOCK = ")[2].partition(";")[0])
        return Kernel(self, name, *native.build_cuda_cpp(code, name, self.sanitizer), most_threads)

    def _step_kernel(self, path, name):
        text = json.loads(Path(path).with_suffix(".json").read_text())["ptx"]
        assert f".entry {name}(" in text
        library = native.build_translation(_translated(text), self.sanitizer)
        most_threads = int(re.search(r"\.maxntid (\d+)", text)[1])
        return Kernel(
            self, self.steps[path][0].step.__name__, library, ptx.parameter_bytes(text), most_threads
        )


_translated = cache(ptx.translate)


class Kernel:
    """`codes` has each parameter's size; a negative one is a pointer to elements of that size."""

    def __init__(self, gpu, name, library, codes, most_threads):
        self._gpu, self._name, self._library, self._codes = gpu, name, library, codes
        self._most_threads = most_threads
        self.max_dynamic_shared_size_bytes = _PLAIN_SHARED_BYTES
        assert sum(8 if code < 0 else code for code in codes) <= _PARAMETER_BYTES

    def compile(self):
        """It is built already."""

    def __call__(self, grid, block, arguments, shared_mem=0):
        (blocks,), (threads,) = grid, block
        assert type(blocks) is type(threads) is int and isinstance(arguments, tuple)
        assert 0 < blocks < 2**31, "grid size"
        assert 0 < threads <= self._most_threads, "block size"
        assert 0 <= shared_mem <= self.max_dynamic_shared_size_bytes <= self._gpu.shared_bytes, (
            "shared memory"
        )
        assert len(arguments) == len(self._codes), "argument count"
        packed = [_packed(argument, code) for argument, code in zip(arguments, self._codes, strict=True)]
        pointers = (ctypes.c_char_p * len(packed))(*packed)
        self._gpu.launches.append((self._name, blocks, threads, shared_mem))
        native.launch(self._library, pointers, blocks, threads, int(shared_mem))


def _packed(argument, code):
    """The bytes that CuPy would pass."""
    if isinstance(argument, DeviceArray):
        assert code in (8, -argument.itemsize), "argument type"
        assert argument.flags.c_contiguous or argument.flags.f_contiguous, "contiguity"
        return np.uint64(argument._values.ctypes.data if argument.size else 0).tobytes()
    scalar = _PYTHON_SCALARS[type(argument)](argument) if type(argument) in _PYTHON_SCALARS else argument
    assert isinstance(scalar, np.generic) and scalar.itemsize == code, "argument type"
    return scalar.tobytes()
