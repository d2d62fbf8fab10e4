"""A numba without the private hooks gives the same results, with a note."""

import subprocess
import sys

import numba
import pytest
from numba.core import compiler, registry

from gpusched.backends import numba_hooks
from gpusched.backends.compilation import timing_compilation
from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.portable import portable

RUNTIME = "gpusched.backends.cpu.runtime"


@portable
def tripled(value):
    return 3 * value


def plus_one(value):
    return tripled(value) + 1


@pytest.mark.parametrize(
    ("module", "owner", "hook", "consequence"),
    [
        ("dispatcher", numba.core.caching, "NullCache", "every run compiles"),
        ("dispatcher", registry, "CPUDispatcher", "every run compiles"),
        (None, compiler.CompileResult, "_reduce", "every run compiles"),
        (None, numba.core.codegen.CPUCodegen, "magic_tuple", "every run compiles"),
        ("linking", numba.core.codegen, "JITCodeLibrary", "compiling takes longer"),
    ],
)
def test_a_missing_hook_is_noted(monkeypatch, tmp_path, caplog, module, owner, hook, consequence):
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba_hooks, "_noted", set())
    numba.njit(lambda: 0)()  # numba's own late imports need the hook
    monkeypatch.delitem(sys.modules, f"{RUNTIME}.{module}", raising=False)
    monkeypatch.delattr(owner, hook)
    compiled = kernel(plus_one)
    with timing_compilation() as timer:
        assert (compiled(4), compiled(5)) == (13, 16)
    assert timer.seconds > 0 and caplog.text.count(consequence) == 1


def test_a_later_release_keeps_the_cache_and_links_in_numbas_own_way(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba_hooks, "_noted", set())
    monkeypatch.setattr(numba, "__version__", "0.99.0")
    assert kernel(plus_one)(4) == 13 and len(list(tmp_path.glob("*/*.bin"))) == 1
    assert "With numba 0.99.0, compiling takes longer" in caplog.text


@pytest.mark.slow
def test_the_public_path_runs_the_simd_kernels():
    program = """
import numba, gpusched as gs
numba.njit(lambda: 0)()
del numba.core.caching.NullCache, numba.core.cpu.CPUTargetOptions
print(gs.evaluate(gs.read("ta001"), [list(range(20))] * 64, backend="cpu").max())
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "1448\n" and "every run compiles" in run.stderr
