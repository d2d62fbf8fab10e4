"""The search methods. Each module has a frozen dataclass `Options` and `search(run, options)`.

It may also have `PRESETS` (name → options), `check(problem, objective, options)`, which refuses what the
method cannot do, and `ends_by_itself(options)`, which lifts the default time limit.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from types import ModuleType

from gpusched.backends.compilation import collecting_afterwards
from gpusched.fields import one_of

POPULATION_METHODS = ("ga", "pso-sa", "tempering", "sa", "msa", "pso", "fcga")
ALGORITHMS = ("auto", *POPULATION_METHODS, "neh", "cds", "cmd", "mda", "ig", "beam", "exact")


def load_method(algorithm: str) -> ModuleType:
    one_of("algorithm", algorithm, ALGORITHMS)
    return _import_method(algorithm.replace("-", "_"))


@cache
def _import_method(module: str) -> ModuleType:
    with collecting_afterwards():
        import_module("numpy.ma")  # NumPy would load it in mid-search
        import_module("gpusched.backends.cpu.backend")
        return import_module(f"gpusched.search.{module}")
