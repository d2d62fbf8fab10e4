"""Compiles CPU kernels: through numba's private hooks where they work, and else through its public `njit`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

import numba

from gpusched.backends.compilation import compiling
from gpusched.backends.numba_hooks import HookError, known_options, note_missing_hook
from gpusched.backends.portable import name_by_content

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Without its runtime numba cannot allocate, so array views cost no reference counting.
    **known_options(no_cfunc_wrapper=True, _nrt=False),
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point from Python. It releases the GIL, calls `portable` functions and must not allocate."""
    name_by_content(function)
    with compiling():  # the first one starts LLVM
        try:
            from gpusched.backends.cpu.runtime.dispatcher import cached_dispatcher

            dispatcher = cached_dispatcher(function, _OPTIONS)
        except Exception as error:  # whatever another release of numba raises
            return _public_kernel(function, error)

    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments)
        except HookError as error:  # the kernel has not begun
            dispatcher = _public_kernel(function, error)
        return dispatcher(*arguments)

    return call


def _public_kernel(function: Callable[..., Any], cause: Exception) -> Callable[..., Any]:
    note_missing_hook("every run compiles its kernels again", cause)
    _time_all_compiling()
    return numba.njit(**_OPTIONS)(function)


@cache
def _time_all_compiling() -> None:
    with suppress(ImportError, AttributeError):
        from numba.core import event  # a documented interface, in spite of its place

        spans: list[ExitStack] = []  # numba compiles on one thread at a time

        class Timer(event.Listener):
            def on_start(self, _: Any) -> None:
                spans.append(ExitStack())
                spans[-1].enter_context(compiling())

            def on_end(self, _: Any) -> None:
                if spans:
                    spans.pop().close()

        event.register("numba:compile", Timer())
