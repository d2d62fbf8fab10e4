"""Compiling a kernel leaves the caller's process as it found it."""

import gc

import numba
import pytest
from numba.core.codegen import JITCodeLibrary

from gpusched.backends.compilation import collecting_afterwards
from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.portable import portable


@portable
def doubled(value):
    return 2 * value


def test_a_helper_serves_several_kernels_and_the_callers_own_numba_code_still_runs(monkeypatch, tmp_path):
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(tmp_path))

    def plus_one(value):
        return doubled(value) + 1

    def minus_one(value):
        return doubled(value) - 1

    assert (kernel(plus_one)(4), kernel(minus_one)(4)) == (9, 7)
    own = numba.njit(lambda count: sum(list(range(count))))
    assert own(5) == 10
    assert type(own.overloads[own.signatures[0]].library) is JITCodeLibrary


def test_a_full_collection_that_is_nearly_due_is_charged_to_compilation():
    for _ in range(gc.get_threshold()[2]):
        gc.collect(1)
    with collecting_afterwards(generation=1):
        full = gc.get_stats()[2]["collections"]
    assert gc.get_stats()[2]["collections"] == full + 1


@pytest.mark.parametrize("enabled", [True, False])
def test_garbage_collection_is_restored_after_a_failure(enabled, request):
    request.addfinalizer(gc.enable)
    (gc.enable if enabled else gc.disable)()
    with pytest.raises(KeyboardInterrupt), collecting_afterwards():
        assert not gc.isenabled()
        raise KeyboardInterrupt
    assert gc.isenabled() == enabled
