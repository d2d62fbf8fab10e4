"""The search methods. Each module has a frozen dataclass `Options` and `search(run, options)`.

It may also have `PRESETS` (name → options), `check(problem, objective, options)`, which refuses what the
method cannot do, and `ends_by_itself(options)`, which lifts the default time limit.
"""

from __future__ import annotations

import gc
from functools import cache
from importlib import import_module
from types import ModuleType

from gpusched.backends.compilation import compiling
from gpusched.fields import one_of

POPULATION_METHODS = ("ga", "pso-sa", "tempering", "sa", "msa", "pso", "fcga")
ALGORITHMS = ("auto", *POPULATION_METHODS, "neh", "cds", "cmd", "mda", "ig", "beam", "exact")


def load_method(algorithm: str) -> ModuleType:
    one_of("algorithm", algorithm, ALGORITHMS)
    return _import_method(algorithm.replace("-", "_"))


@cache
def _import_method(module: str) -> ModuleType:
    """Importing numba makes a long garbage collection due, which must not land in a short search."""
    collecting = gc.isenabled()
    with compiling():
        gc.disable()
        try:
            import_module("numpy.ma")  # NumPy would load it in mid-search
            return import_module(f"gpusched.search.{module}")
        finally:
            if collecting:
                gc.collect()
                gc.enable()
