"""Compiles CPU kernels and keeps them in the user's cache folder.

Numba's own cache goes stale when a helper in another file changes, cannot key closures, and shares an
index between processes. Here each kernel and signature is one file, named by its content.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from gpusched.backends.compilation import announce_compilation, cache_folder, collecting_afterwards, compiling
from gpusched.backends.cpu.runtime.linking import linking_helpers_late
from gpusched.backends.portable import name_by_content

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no allocation, so array views cost no reference counting
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point from Python. It releases the GIL, calls `portable` functions and must not allocate."""
    with compiling():  # the first one starts LLVM
        dispatcher = _TimedDispatcher(name_by_content(function), {}, dict(_OPTIONS), pipeline_class=_Compiler)
    dispatcher._cache = _KernelCache(function.__qualname__)
    return dispatcher


class _TimedDispatcher(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        with compiling():
            return super().compile(sig)


class _Compiler(Compiler):
    """Runs only for a kernel that is not in the cache."""

    def compile_extra(self, function: Any) -> Any:
        with collecting_afterwards(generation=1), linking_helpers_late(self.state.targetctx.codegen()):
            return super().compile_extra(function)


class _KernelCache(NullCache):
    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only the runtime; numba's full start-up would add half a second.
        rtsys.initialize(target_context)
        try:
            stored = self._path(sig, target_context).read_bytes()
        except OSError:
            stored = b""
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() == checksum:
            return CompileResult._rebuild(target_context, *pickle.loads(payload))
        announce_compilation()
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        payload = numba.core.serialize.dumps(compiled._reduce())
        path = self._path(sig, compiled.target_context)
        with suppress(OSError):  # without a writable cache, each process compiles for itself
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
                draft.write(hashlib.sha256(payload).digest() + payload)
            os.replace(draft.name, path)

    def _path(self, sig: Any, target_context: Any) -> Path:
        toolchain = (numba.__version__, llvmlite.__version__, sys.version, numba.config.BOUNDSCHECK)
        key = repr((str(sig), _OPTIONS, toolchain, target_context.codegen().magic_tuple()))
        return cache_folder() / f"{self._name}_{hashlib.sha256(key.encode()).hexdigest()[:20]}.bin"
