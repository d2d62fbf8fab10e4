"""The rules that a planner would try. `auto` starts from the best of them."""

from __future__ import annotations

import heapq
import itertools
import math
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
    Pool,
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

_SHARE, _CLEAR_GAIN = 0.2, 0.02
# A cell is a candidate on a stage, for one choice. The first is for each rule, and each second of the share.
_CELLS_PER_SECOND, _CELLS_PER_SLICE = 2.5e8, 2e7
_LEAST_POOL, _USUAL_POOL, _GROWTH = 8, 32, 4
_SLOWER_THAN_A_BOTTLENECK = 1.1
# Patience, and foresight in mean operations. The likeliest winner comes first.
_FOR_DUE_DATES = ((25, 20), (8, 20), (3, 300), (1, 3), (3, 3), (1, 0.7))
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


def offer_dispatched_orders(run: Run, most_share: float = _SHARE) -> None:
    """Nearest neighbour, and indices of tardiness cost with setups. The best are tried with other pools of candidates.

    A large pool finds jobs that fit well, but may put off all awkward ones. `most_share` is for when it gains much.
    """
    if not run.shop.supports("deep"):
        return
    usual, longest = run.part(_SHARE), run.part(most_share)
    dispatcher, is_timed = _Dispatcher(run), run.iterations is None
    cells = _CELLS_PER_SECOND * (min(10, usual.seconds_left) if is_timed else 1)
    first = size = min(dispatcher.movable, max(_USUAL_POOL, int(cells / dispatcher.cells_per_candidate)))
    if size < 2 or not (values := dispatcher.offer(usual, dispatcher.rules, size)):
        return
    rules = sorted(values, key=values.__getitem__)[:2]
    by_size: dict[int, float] = {size: values[rules[0]]}
    while True:
        best, *others = sorted(by_size, key=by_size.__getitem__)
        part, size = longest, best // _GROWTH
        if best > min(by_size) or size < _LEAST_POOL:
            if others and by_size[others[0]] < (1 + _CLEAR_GAIN) * by_size[best]:
                part = usual
            affordable = best * part.seconds_left / dispatcher.seconds[best] if is_timed else _GROWTH * first
            size = int(min(dispatcher.movable, _GROWTH * best, affordable))
            if best < max(by_size) or size < 1.5 * best:
                return
        by_size[size] = min(dispatcher.offer(part, rules, size).values(), default=math.inf)


class _Dispatcher:
    def __init__(self, run: Run) -> None:
        encoding, self._tables, model = run.shop.encoding, general_tables(run.shop), _model(run)
        by_job, fixed = started_first(run.shop, _as_on_one_machine(run, model))
        arrival = by_job
        if encoding.grouped:
            model, units = _of_families(run, model, by_job), encoding.unit_of_job[by_job[:fixed]]
            ranked = np.append(units, _as_on_one_machine(run, model))
            arrival, fixed = ranked[np.sort(np.unique(ranked, return_index=True)[1])], len(np.unique(units))
        self._model, self._arrival, self._fixed = model, arrival, fixed
        self.movable = encoding.units - fixed
        self.seconds: dict[int, float] = {}  # that a rule has taken, by the size of its pool
        self.cells_per_candidate = encoding.units * (run.problem.num_stages + 4)
        indices = () if run.objective.is_makespan else _FOR_DUE_DATES if model.jobs[DUE].any() else _FOR_FLOW
        work = float(model.jobs[WORK].mean())
        self.rules = [Rule(float(patience), ahead * work) for patience, ahead in indices]
        self.rules.insert(1, Rule(1.0, 0.0))

    def offer(self, run: Run, rules: list[Rule], size: int) -> dict[Rule, int]:
        """The values of the rules that there was time for. Each thread takes one at a time."""
        encoding = run.shop.encoding
        values: dict[Rule, int] = {}
        stride = max(1, int(_CELLS_PER_SLICE / (size * run.problem.num_stages)))
        for at in range(0, len(rules), run.host.threads):
            began, tasks = (
                run.clock.seconds,
                [
                    (rule, new_pool(self._tables, self._model, size, self._fixed), self._arrival.copy())
                    for rule in rules[at : at + run.host.threads]
                ],
            )
            for first in range(0, encoding.units, stride):
                run.clock.checkpoint()
                if run.seconds_left <= 0:
                    return values
                self._advance(run, tasks, first, min(encoding.units, first + stride))
            self.seconds[size] = run.clock.seconds - began + 1e-6
            for rule, _, order in tasks:
                genome = np.append(order, encoding.units + self._model.slots)
                values[rule] = run.offer_order(encoding.order_of(genome))
        return values

    def _advance(self, run: Run, tasks: list[tuple[Rule, Pool, IntArray]], first: int, stop: int) -> None:
        shared = self._tables, self._model
        in_parallel(lambda at: run.host.call(dispatch, *shared, *tasks[at], first, stop), len(tasks))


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
