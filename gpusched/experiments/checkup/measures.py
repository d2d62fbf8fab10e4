"""The pace of evaluation, beam and chains, and what `auto` reaches, on each backend. Compiling is not timed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpusched.backends.opening import open_backend
from gpusched.backends.shop import Shop
from gpusched.backends.threads import usable_cores
from gpusched.errors import BackendError
from gpusched.experiments.checkup.searches import searched
from gpusched.io.reading import read
from gpusched.model.objectives import objective_for
from gpusched.model.problem import Problem

INSTANCES = ("ta051", "ta081")
PACE_SECONDS, QUALITY_SECONDS = 2.0, 5.0
POPULATION = 200_000
_DUE_SHARES = 0.3, 0.8  # of the busiest machine's work


def paces(backends: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Schedules priced in a second: whole orders, a tree's children, or moves."""
    works: dict[str, Callable[[Problem, str], int]] = {
        "evaluation": _evaluation_pace,
        "beam": partial(_search_pace, "makespan", "beam"),
        "insertion chains": partial(_search_pace, "makespan", "tempering"),
        "annealing chains": partial(_search_pace, "flowtime", "tempering"),
    }
    for name in INSTANCES:
        for work, pace in works.items():
            yield {"instance": name, "work": work} | _on_each(backends, partial(pace, read(name)))


def qualities(backends: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The value of one run of `auto`. Under "cuda" it has the CPU too."""
    for name in INSTANCES:
        for objective in ("makespan", "flowtime", "tardiness"):
            reach = partial(_value_reached, _with_due_dates(read(name)), objective)
            yield {"instance": name, "objective": objective, "seconds": QUALITY_SECONDS} | _on_each(
                backends, reach
            )


def _on_each(backends: Sequence[str], measure: Callable[[str], Any]) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    for backend in backends:
        try:
            figures[backend] = measure(backend)
        except BackendError as error:
            figures |= {backend: None, "failure": str(error)}
    return figures


def _evaluation_pace(problem: Problem, name: str) -> int:
    backend = open_backend(name, usable_cores(), lambda: None, cpu_seconds=0)
    shop = Shop(problem, objective_for(problem, "makespan"))
    jobs = np.tile(np.arange(problem.num_jobs, dtype=np.int32), (POPULATION, 1))
    genomes = backend.upload(np.random.default_rng(0).permuted(jobs, axis=1))
    values = backend.zeros(POPULATION, np.int64)
    backend.evaluate(shop, genomes, values)  # compiles
    began, count = time.perf_counter(), 0
    while not count or time.perf_counter() - began < PACE_SECONDS / 4:
        backend.evaluate(shop, genomes, values)  # returns when the work is done
        count += POPULATION
    return round(count / (time.perf_counter() - began))


def _search_pace(objective: str, algorithm: str, problem: Problem, backend: str) -> int:
    result = searched(problem, objective, algorithm, backend, time_limit=PACE_SECONDS)
    return round(result.evaluations / result.seconds)


def _value_reached(problem: Problem, objective: str, backend: str) -> Any:
    return searched(problem, objective, "auto", backend, time_limit=QUALITY_SECONDS).value


def _with_due_dates(problem: Problem) -> Problem:
    shares = np.linspace(*_DUE_SHARES, problem.num_jobs)
    return problem.replace(due=(shares * problem.times.sum(axis=0).max()).astype(int))
