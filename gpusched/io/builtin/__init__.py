"""Taillard's 120 instances, regenerated from their seeds, and their best-known values."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpusched.problem import Problem

_MODULUS = 2**31 - 1


class _Instance(NamedTuple):
    jobs: int
    stages: int
    seed: int
    best: dict[tuple[str, bool], int]  # by objective and no-wait


def is_builtin(name: str) -> bool:
    return name.lower() in _instances()


def builtin_problem(name: str) -> Problem:
    jobs, stages, seed, _ = _instances()[name.lower()]
    times = []
    for _step in range(jobs * stages):
        seed = seed * 16807 % _MODULUS
        times.append(1 + 99 * seed // _MODULUS)
    return Problem(np.reshape(times, (stages, jobs)).T)


def best_known(name: str, objective: str, no_wait: bool = False) -> int | None:
    """The best published value of a built-in instance on one line of single machines. For reports only."""
    instance = _instances().get(name.lower())
    return instance.best.get((objective, no_wait)) if instance else None


def name_of_seed(seed: int) -> str | None:
    return next((name for name, instance in _instances().items() if instance.seed == seed), None)


@cache
def _instances() -> dict[str, _Instance]:
    instances = {}
    kinds = (("makespan", False), ("flowtime", False), ("makespan", True))
    for line in files(__name__).joinpath("taillard.txt").read_text("ascii").splitlines():
        if not line.startswith("#"):
            name, size, seed, *values = line.split()
            jobs, stages = map(int, size.split("x"))
            best = {kind: int(value) for kind, value in zip(kinds, values, strict=True) if value != "-"}
            instances[name] = _Instance(jobs, stages, int(seed), best)
    return instances
