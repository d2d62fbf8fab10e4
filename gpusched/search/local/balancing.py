"""Parallel lines: anneal on trades of jobs between lines and moves within them, each to its best place."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.backends.encoding import WIDE
from gpusched.backends.shop import Shop
from gpusched.backends.specialists import LINE_VARIANTS, OFFERS, Energy, LineOrders, energy_type
from gpusched.model.quantities import IntArray
from gpusched.search.construction.cmd import makespans_alone
from gpusched.search.local.searchers import Searchers, cooled, follow_leader, gumbel_noise, heat_unit
from gpusched.search.run import Run

_HOT, _COLD = 0.12, 0.027  # as shares of the mean time
_ROUNDS_APART = 8
_START_SHARE = 0.5
_CELLS_PER_SLICE = 2_000_000


def improve(run: Run) -> None:
    run = run.part(1.0, Shop(run.problem, run.objective, WIDE))
    ticks, lines = run.ticks, run.shop.encoding.lines
    word = _word(ticks.times)
    times = np.ascontiguousarray(np.pad(ticks.times, ((0, 1), (0, 0))), word)  # the last row is the blank
    _construct(run)
    jobs = _incumbent_lines(run)
    spans = _spans(run, jobs)
    value = int(spans.max())
    _offer(run, jobs, value)

    searchers = Searchers(run, 1100 + 40 * times.shape[1] + 6 * times.nbytes / lines)
    orders = LineOrders(*map(searchers.copies, (jobs, spans, jobs, value)))
    noise, penalty, target = gumbel_noise(run), _penalty(run.shop), 0
    scale = heat_unit(run) * (1 + penalty)

    def advance(_: int, best: int) -> int:
        nonlocal target
        target, temperature = best - 1, scale * cooled(run, _HOT, _COLD)
        energy = Energy(target, penalty, (temperature * noise).astype(energy_type(word)))
        run.host.balance(run.shop, times, orders, energy, searchers.steps, run.key())
        return searchers.count * searchers.steps * 2 * OFFERS * LINE_VARIANTS * len(jobs) // lines

    for done in searchers.advance_and_offer(
        advance, orders.record_values, lambda best, value: _offer(run, orders.records[best], value)
    ):
        if done % _ROUNDS_APART == 0:
            energies = orders.spans + penalty * np.maximum(orders.spans - target, 0)
            follow_leader(energies.sum(axis=1), orders.jobs, orders.spans)


def _penalty(shop: Shop) -> int:
    """For each tick by which a line fails to beat the best makespan.

    Short lines need more: there, piling long jobs on one line saves the others more than it costs.
    """
    problem = shop.problem
    return min(32, max(2, 7 * problem.num_stages * shop.encoding.lines // problem.num_jobs))


def _word(times: IntArray) -> Any:
    """The narrowest type that holds a position, and the makespan of all jobs on one line, below its limit."""
    largest = max(len(times), int(times.max(axis=1).sum() + times.max(axis=0).sum()))
    return next(word for word in (np.uint16, np.int32, np.int64) if largest < np.iinfo(word).max)


def _construct(run: Run) -> None:
    """Deal the jobs out by length, back and forth over the lines, and order each line by NEH."""
    lines, part = run.shop.encoding.lines, run.part(_START_SHARE)
    count, times = run.problem.num_jobs, run.ticks.times
    longest_first = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
    seat = np.arange(count) % (2 * lines)
    line = np.minimum(seat, 2 * lines - 1 - seat)
    orders = np.split(longest_first[np.argsort(line, kind="stable")], np.bincount(line).cumsum()[:-1])
    size = max(1, _CELLS_PER_SLICE * lines // times.size)
    try:
        for first in range(0, count // lines + 1, size):
            for order in orders:
                run.clock.checkpoint()
                if part.seconds_left > 0:
                    run.host.insert_each(run.shop, order, first, min(len(order), first + size))
    finally:
        jobs = np.concatenate([np.append(order, count) for order in orders]).astype(np.int64)
        _offer(run, jobs, int(_spans(run, jobs).max()))


def _incumbent_lines(run: Run) -> IntArray:
    genome, blank = run.best_genome(), run.problem.num_jobs
    assert genome is not None
    return np.append(np.minimum(genome, blank), blank).astype(np.int64)


def _spans(run: Run, jobs: IntArray) -> IntArray:
    starts = np.append(0, np.flatnonzero(jobs == run.problem.num_jobs) + 1)
    return makespans_alone(np.pad(run.ticks.times, ((0, 1), (0, 0)))[jobs], starts)


def _offer(run: Run, jobs: IntArray, value: int) -> None:
    genome = jobs[:-1].copy()
    separators = np.flatnonzero(genome == run.problem.num_jobs)
    genome[separators] += np.arange(len(separators))
    run.offer(genome.astype(np.int32), value)
