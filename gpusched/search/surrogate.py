"""A surrogate is a shop without the details that keep a specialist from it. Its schedules are only suggestions."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from gpusched.backends.encoding import ORDER
from gpusched.backends.shop import Shop
from gpusched.model.objectives import TOTAL, carried_over, objective_for
from gpusched.model.problem import Problem
from gpusched.model.profile import (
    BLOCKING,
    FAMILIES,
    LINES,
    MACHINES,
    NO_WAIT,
    RELEASES,
    SETUPS,
    SKIPS,
    SPLIT_FAMILIES,
    Profile,
)
from gpusched.model.schedule import Schedule
from gpusched.search.incumbent import Candidate
from gpusched.search.priorities import following, lines_of, priorities_of
from gpusched.search.run import Run

# Of the incumbent's value. A surrogate that is further off wins a brief race, and then stalls. For sums, windowed
# chains are nearly as good as the beam, so it must be closer. Set on the harmless details of benchmarks/busy_shops.py.
_MOST_DISTORTION, _MOST_OF_A_SUM = 0.05, 0.005
_FINEST = 64  # short times are stretched to about this before they are rounded


def surrogate_for(run: Run, is_wanted: Callable[[Profile], bool]) -> Shop | None:
    """The wanted one with the most details, if it is close to the shop."""
    profile, objective = run.shop.profile, run.objective
    if FAMILIES in profile.features or not (objective.is_makespan or objective.form == TOTAL):
        return None
    name = "makespan" if objective.is_makespan else "weighted-flowtime"
    frame = profile.features & {MACHINES, LINES, NO_WAIT}
    details = sorted(
        profile.features & {BLOCKING, RELEASES, SKIPS, *[SETUPS] * (SPLIT_FAMILIES not in profile.features)}
    )
    for size in range(len(details), -1, -1):
        for kept in combinations(details, size):
            if is_wanted(profile._replace(features=frame.union(kept), objective=name)):
                problem = _problem_with(run, kept)
                shop = Shop(problem, objective_for(problem, name))
                return shop if is_wanted(shop.profile) and _is_close(run, shop) else None
    return None


def _problem_with(run: Run, kept: Collection[str]) -> Problem:
    """In ticks. Setups that are left out lengthen the operations by their mean."""
    setups: dict[str, Any] = {}
    ticks, problem = run.ticks, run.problem
    times = ticks.times
    if SETUPS in kept:
        setups = {"setups": ticks.setups, "initial_setups": ticks.initial_setups}
    elif ticks.setups is not None:
        times = times + ticks.setups.mean(axis=1).T[ticks.family].round().astype(np.int64) * ticks.visits
    return Problem(
        np.ma.masked_array(times, ~ticks.visits) if SKIPS in kept else times,
        machines=problem.machines,
        release=ticks.release if RELEASES in kept else None,
        weights=run.objective.weights,
        lines=problem.lines,
        no_wait=problem.no_wait,
        blocking=problem.blocking if BLOCKING in kept else False,
        **setups,
    )


def part_of(run: Run, names: Collection[str], is_wanted: Callable[[Profile], bool]) -> Shop | None:
    """The same problem with the part of a weighted sum that has one of these names."""
    free = None if run.objective.penalties is None else 0 * run.objective.penalties
    parts = (part.objective for part in run.objective.terms if part.objective.name in names)
    shops = (Shop(run.problem, replace(part, penalties=free)) for part in parts)
    return next((shop for shop in shops if is_wanted(shop.profile)), None)


def with_merged_machines(run: Run) -> Shop:
    """For makespan. Each stage has one machine, as quick as all of its own together."""
    ticks = run.ticks
    times = ticks.times / run.shop.machines
    stretch = max(1, _FINEST // max(1, int(times.max()))) if ticks.horizon < 2**40 else 1
    problem = Problem(
        np.ma.masked_array(np.rint(stretch * times).astype(np.int64), ~ticks.visits),
        release=stretch * ticks.release,
        passing="none",
    )
    return Shop(problem, objective_for(problem, "makespan"))


def without_waiting(run: Run) -> Shop | None:
    """If most limits on waiting are below a mean operation. A schedule without waiting keeps them all."""
    ticks = run.ticks
    if np.median((ticks.max_waits - ticks.lags)[:, :-1]) > ticks.times.mean():
        return None
    problem = run.problem.replace(max_waits=None, no_wait=True)
    return Shop(problem, carried_over(run.objective, problem))


def _is_close(run: Run, surrogate: Shop) -> bool:
    order = run.best_genome()
    assert order is not None
    value, estimate = run.host.value_of(run.shop, order), run.host.value_of(surrogate, order)
    if not run.objective.is_makespan:  # as if every job were late
        offsets = (surrogate.objective.targets - run.objective.targets).astype(np.float64)
        estimate += int(offsets @ run.objective.weights)
    elif SKIPS in run.shop.profile.features - surrogate.profile.features:
        estimate = min(estimate, value)  # its own orders will only gain by the skips
    return (
        abs(estimate - value) <= (_MOST_DISTORTION if run.objective.is_makespan else _MOST_OF_A_SUM) * value
    )


def realised(run: Run, suggested: Candidate) -> Candidate:
    """The real shop's candidate that keeps the suggestion's lines and its order on each stage."""
    if suggested.shop.encoding.style == ORDER and not isinstance(suggested.solution, Schedule):
        value = run.true_value(run.host.value_of(run.shop, suggested.solution))
        return Candidate(value, run.shop, suggested.solution)
    return following(run, priorities_of(suggested), lines_of(suggested))
