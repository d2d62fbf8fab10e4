"""The rules that a planner would try. `auto` starts from the best of them."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusched.backends.steps.local.dispatching import (
    DUE,
    RELEASE,
    TIMES,
    WEIGHT,
    WORK,
    Model,
    Rule,
    dispatch,
    new_pool,
)
from gpusched.backends.steps.shops.general.lining_up import started_first
from gpusched.backends.steps.shops.general.one_job import general_tables
from gpusched.backends.threads import in_parallel
from gpusched.model.objectives import LARGEST
from gpusched.model.quantities import IntArray
from gpusched.search.run import Run

_CELLS_PER_RULE = 3e8  # candidates × stages × jobs; about 0.1 s
_CELLS_PER_SLICE = 2e7
_LEAST_CANDIDATES = 32
_SLOWER_THAN_A_BOTTLENECK = 1.1
# Patience, and foresight in mean operations. The likeliest winner comes first.
_FOR_DUE_DATES = ((8, 20), (1, 3), (3, 300), (25, 20), (3, 3), (1, 0.7))
_FOR_FLOW = ((3, 1), (25, 1), (8, 1), (1, 1))


def offer_sorted_orders(run: Run) -> None:
    """These are offered whatever the time limit. With families, they are sorted by their jobs' mean."""
    unit = run.shop.encoding.unit_of_job
    for key in _sort_keys(run):
        of_unit = (np.bincount(unit, key) / np.bincount(unit))[unit]
        run.offer_order(
            np.lexsort((key, unit, of_unit)) if run.shop.encoding.grouped else np.argsort(key, kind="stable")
        )


def _sort_keys(run: Run) -> Iterator[np.ndarray]:
    ticks, problem, names = run.ticks, run.problem, [part.objective.name for part in run.objective.terms]
    work = ticks.times.sum(axis=1).astype(np.float64)
    yield ticks.times @ np.linspace(1, -1, problem.num_stages)  # Palmer's slope
    yield work
    if any(name.startswith("weighted") for name in names):
        yield work / np.maximum(ticks.weights, 1e-9)
    if ticks.release.any():
        yield ticks.release
    if problem.due is not None:
        yield ticks.due
        yield ticks.due - work


def offer_dispatched_orders(run: Run) -> None:
    """Nearest neighbour, and indices of tardiness cost with setups. Each gets more candidates if there is time."""
    if not run.shop.supports("deep"):
        return
    encoding, tables, model = run.shop.encoding, general_tables(run.shop), _model(run)
    by_job, fixed = started_first(run.shop, _as_on_one_machine(run, model))
    arrival = by_job
    if encoding.grouped:
        model, units = _of_families(run, model, by_job), encoding.unit_of_job[by_job[:fixed]]
        ranked = np.append(units, _as_on_one_machine(run, model))
        arrival, fixed = ranked[np.sort(np.unique(ranked, return_index=True)[1])], len(np.unique(units))
    jobs, stages = encoding.units, run.problem.num_stages
    cells = (
        _CELLS_PER_RULE
        if run.iterations is not None
        else min(10 * _CELLS_PER_RULE, run.seconds_left * _CELLS_PER_RULE)
    )
    size = min(jobs - fixed, max(_LEAST_CANDIDATES, int(cells / (jobs * (stages + 4)))))
    if size < 2:
        return
    indices = () if run.objective.is_makespan else _FOR_DUE_DATES if model.jobs[DUE].any() else _FOR_FLOW
    work = float(model.jobs[WORK].mean())
    rules = [*(Rule(float(patience), ahead * work) for patience, ahead in indices), Rule(1.0, 0.0)]
    stride, threads = max(1, int(_CELLS_PER_SLICE / (size * stages))), run.host.threads
    for at in range(0, len(rules), threads):
        tasks = [
            (rule, new_pool(tables, model, size, fixed), arrival.copy()) for rule in rules[at : at + threads]
        ]
        for first in range(0, jobs, stride):
            run.clock.checkpoint()
            if run.seconds_left <= 0:
                return
            _dispatch_each(run, [(tables, model, *task, first, min(jobs, first + stride)) for task in tasks])
        for *_, order in tasks:
            run.offer_order(encoding.order_of(np.append(order, encoding.units + model.slots)))


def _dispatch_each(run: Run, calls: list[tuple[Any, ...]]) -> None:
    in_parallel(lambda thread: run.host.call(dispatch, *calls[thread]), len(calls))


def _of_families(run: Run, model: Model, order: IntArray) -> Model:
    """A family has its first job's times, and all the work and weight. Its jobs keep their `order`."""
    encoding = run.shop.encoding
    jobs, firsts = order[np.argsort(encoding.unit_of_job[order], kind="stable")], encoding.unit_start[:-1]
    release, due, weights, work = model.jobs[:TIMES, jobs].astype(np.float64)
    before = work.cumsum() - work
    before -= np.repeat(before[firsts], np.diff(encoding.unit_start))
    table, weight = model.jobs[:, jobs[firsts]].copy(), np.add.reduceat(weights, firsts)
    table[RELEASE] = np.maximum.reduceat(release - before, firsts)
    table[DUE] = np.add.reduceat(weights * np.maximum(0, due - before), firsts) / weight
    table[WEIGHT], table[WORK] = weight, np.add.reduceat(work, firsts)
    return model._replace(jobs=table, family=model.family[jobs[firsts]], slots=encoding.slot_of_job[jobs])


def _as_on_one_machine(run: Run, model: Model) -> IntArray:
    """Of the jobs that are released and nearly due, next the one with most weight for its work.

    In any other order, an overloaded shop would fill the pool of candidates with jobs that should wait.
    """
    release, due, weights, work = model.jobs[:TIMES].astype(np.float64)
    urgent = np.maximum(release, due - 2 * model.jobs[TIMES:].clip(0).sum(axis=0))
    if run.objective.form == LARGEST:
        return np.argsort(urgent, kind="stable")
    load = (run.ticks.times.sum(axis=0) / run.shop.machines).max() / run.shop.encoding.lines
    lengths = (work * _SLOWER_THAN_A_BOTTLENECK * load / work.sum()).tolist()
    ratios = (work / weights).tolist()
    order: list[int] = []
    waiting: list[tuple[float, int]] = []
    moment = 0.0
    for since, job in sorted(zip(urgent.tolist(), itertools.count())):
        while waiting and moment < since:
            order.append(heapq.heappop(waiting)[1])
            moment += lengths[order[-1]]
        heapq.heappush(waiting, (ratios[job], job))
        moment = max(moment, since)
    return np.array(order + [job for _, job in sorted(waiting)])


def _model(run: Run) -> Model:
    ticks, shop, names = run.ticks, run.shop, [part.objective.name for part in run.objective.terms]
    shares = 1 / (shop.machines * shop.encoding.lines)
    load = ticks.times.sum(axis=0) * shares + 1e-9
    emphasis = (load / load.max()) ** 4  # idle time matters most at the bottlenecks
    emphasis /= emphasis.sum()
    due = np.clip(ticks.due, 0, 2 * ticks.horizon) * any("tard" in name for name in names)
    weights = (
        np.maximum(ticks.weights, 1e-9)
        if any(name.startswith("weighted") for name in names)
        else np.ones(len(due))
    )
    work = (ticks.times * emphasis).sum(axis=1)
    work += 0.2 * ticks.times.mean(axis=1) + 1e-9
    rows = np.vstack([ticks.release, due, weights, work, np.where(ticks.visits, ticks.times, -1).T])
    setups: Any = np.zeros((0, 0))
    if ticks.setups is not None:
        setups = np.vstack(
            [
                np.einsum("kij,k->ij", ticks.setups, emphasis),
                np.einsum("ki,k->i", ticks.initial_setups, emphasis),
            ]
        )
    leads = ticks.times.mean(axis=0).cumsum() - ticks.times.mean(axis=0)
    jobs, setups, emphasis, leads = (
        np.ascontiguousarray(table, np.float32) for table in (rows, setups, emphasis, leads)
    )
    return Model(
        jobs, np.array(ticks.family), setups, emphasis, leads, run.problem.no_wait, np.arange(len(due))
    )
