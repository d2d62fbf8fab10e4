"""Parallel lines: anneal on trades of jobs between lines and moves within them, each to its best place."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.backends.cpu.balancing import (
    Energy,
    Plans,
    balancing_kernel,
    energy_type,
    find_spans,
    new_workspace,
)
from gpusched.backends.cpu.construction import best_insertion_kernel
from gpusched.backends.cpu.line_variants import LANES, NEVER, OFFERS
from gpusched.backends.encoding import WIDE
from gpusched.backends.shop import Shop
from gpusched.backends.steps.insertion import insertion_data, insertion_scratch
from gpusched.quantities import IntArray
from gpusched.search.run import Run
from gpusched.search.searchers import Searchers, cooled, follow_leader, gumbel_noise, heat_unit

_HOT, _COLD = 0.12, 0.027  # as shares of the mean time
_ROUNDS_APART = 8
_START_SHARE = 0.5
_CELLS_PER_SLICE = 2_000_000
_MOST_OPERATIONS = 500_000  # each takes up to 768 bytes on each thread


def applies(shop: Shop) -> bool:
    problem, ticks = shop.problem, shop.problem._ticks
    return (
        shop.objective.is_makespan
        and shop.encoding.lines > 1
        and max(problem.machines) == 1
        and problem.passing == "none"
        and not (problem.no_wait or shop.has_setups or shop.encoding.grouped or ticks.release.any())
        and bool(ticks.visits.all())
        and ticks.times.size <= _MOST_OPERATIONS
        and ticks.horizon < NEVER
    )


def improve(run: Run) -> None:
    run = run.part(1.0, Shop(run.problem, run.objective, WIDE))
    ticks, lines = run.problem._ticks, run.shop.encoding.lines
    word = _word(ticks.times)
    times = np.ascontiguousarray(np.pad(ticks.times, ((0, 1), (0, 0))), word)  # the last row is the blank
    _construct(run)
    jobs = _incumbent_plan(run)
    spans = _spans(run, jobs)
    value = int(spans.max())
    _offer(run, jobs, value)

    step_nanoseconds = 1100 + 40 * times.shape[1] + 6 * times.nbytes / lines
    searchers = Searchers(run, balancing_kernel(word), lambda: new_workspace(times, lines), step_nanoseconds)
    plans = Plans(*map(searchers.copies, (jobs, spans, jobs, value)))
    noise, penalty = gumbel_noise(run), _penalty(run.shop)
    scale = heat_unit(run) * (1 + penalty)
    for index in run.rounds():
        temperature = scale * cooled(run, _HOT, _COLD)
        energy = Energy(value - 1, penalty, (temperature * noise).astype(energy_type(word)))
        try:
            searchers.advance(times, plans, energy)
            run.count(searchers.count * searchers.steps * 2 * OFFERS * LANES * len(jobs) // lines)
        finally:
            best, least = run.cpu.least(plans.record_values)
            if least < value:
                value = least
                _offer(run, plans.records[best], value)
        if (index + 1) % _ROUNDS_APART == 0:
            energies = plans.spans + penalty * np.maximum(plans.spans - energy.target, 0)
            follow_leader(energies.sum(axis=1), plans.jobs, plans.spans)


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
    data, lines, part = insertion_data(run.shop), run.shop.encoding.lines, run.part(_START_SHARE)
    (count, stages), times = data.times.shape, run.problem._ticks.times
    longest_first = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
    seat = np.arange(count) % (2 * lines)
    line = np.minimum(seat, 2 * lines - 1 - seat)
    orders = np.split(longest_first[np.argsort(line, kind="stable")], np.bincount(line).cumsum()[:-1])
    words = np.zeros(insertion_scratch(stages, count), data.times.dtype)
    insert_each = best_insertion_kernel(words.dtype.type, False)
    size = max(1, _CELLS_PER_SLICE * lines // times.size)
    try:
        for first in range(0, count // lines + 1, size):
            for order in orders:
                run.clock.checkpoint()
                if part.seconds_left > 0:
                    insert_each(data, order, words, first, min(len(order), first + size))
    finally:
        jobs = np.concatenate([np.append(order, count) for order in orders]).astype(np.int64)
        _offer(run, jobs, int(_spans(run, jobs).max()))


def _incumbent_plan(run: Run) -> IntArray:
    genome, blank = run.best_genome(), run.problem.num_jobs
    assert genome is not None
    return np.append(np.minimum(genome, blank), blank).astype(np.int64)


def _spans(run: Run, jobs: IntArray) -> IntArray:
    spans, ends = np.zeros(run.shop.encoding.lines, np.int64), np.zeros(run.problem.num_stages, np.int64)
    find_spans(run.shop.tables.times, jobs, ends, spans)
    return spans


def _offer(run: Run, jobs: IntArray, value: int) -> None:
    genome = jobs[:-1].copy()
    separators = np.flatnonzero(genome == run.problem.num_jobs)
    genome[separators] += np.arange(len(separators))
    run.offer(genome.astype(np.int32), value)
