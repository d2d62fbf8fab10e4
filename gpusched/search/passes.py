"""Parallel machines: anneal on every stage's own order, with forward and backward passes after each move."""

from __future__ import annotations

import numpy as np

from gpusched.backends.cpu.pass_lanes import LANES, Stages
from gpusched.backends.cpu.passes import PASSES, Plans, new_workspace, passes_kernel, place_jobs
from gpusched.backends.shop import Shop
from gpusched.quantities import IntArray
from gpusched.schedule import Columns, Schedule
from gpusched.search.run import Run
from gpusched.search.searchers import Searchers, cooled, follow_leader, heat_unit, mean_time

_HOT, _COLD = 0.03, 0.008  # as shares of the mean time
_MOST_PATIENCE = 0.5  # likewise
_ROUNDS_APART = 8
_MOST_STEP_NANOSECONDS = 5e7


def applies(shop: Shop) -> bool:
    problem = shop.problem
    return (
        shop.objective.is_makespan
        and max(problem.machines) > 1
        and shop.encoding.lines == 1
        and not (problem.no_wait or shop.has_setups or shop.encoding.grouped)
        and _largest_entry(shop) < 2**63
        and _step_nanoseconds(shop) <= _MOST_STEP_NANOSECONDS
    )


def improve(run: Run) -> None:
    stages, scale, ticks = _lay_out(run.shop), mean_time(run), run.problem._ticks
    value, ends = _offer(run, _first_starts(run))
    plan = np.lexsort((ends, ~ticks.visits.T)).astype(np.int32, order="C")
    kernel = passes_kernel(stages.times.dtype.type)
    searchers = Searchers(run, kernel, lambda: new_workspace(stages), _step_nanoseconds(run.shop))
    plans = Plans(*map(searchers.copies, (plan, value, ends, value)))
    heat = heat_unit(run)
    for index in run.rounds():
        try:
            searchers.advance(stages, plans, _MOST_PATIENCE * scale, heat * cooled(run, _HOT, _COLD))
            run.count(searchers.count * searchers.steps * LANES * PASSES)
        finally:
            best, least = run.cpu.least(plans.record_values)
            if least < value:
                value, _ = _offer(run, plans.record_ends[best] - ticks.times.T)
        if (index + 1) % _ROUNDS_APART == 0:
            follow_leader(plans.values, plans.jobs, plans.values)


def _largest_entry(shop: Shop) -> int:
    """A moment with a wait added, above a job's number."""
    return (2 * shop.problem._ticks.horizon + 2) << shop.problem.num_jobs.bit_length()


def _step_nanoseconds(shop: Shop) -> float:
    per_operation = (80 + 5 * shop.machines) * (1 if _largest_entry(shop) < 2**31 else 2)
    return 500 + float(shop.problem.num_jobs * per_operation.sum())


def _lay_out(shop: Shop) -> Stages:
    ticks, bits = shop.problem._ticks, shop.problem.num_jobs.bit_length()
    word = np.int32 if _largest_entry(shop) < 2**31 else np.int64
    visitors = ticks.visits.sum(axis=0)
    times, release = (np.ascontiguousarray(table << bits, word) for table in (ticks.times.T, ticks.release))
    return Stages(times, release, np.minimum(shop.machines, visitors), visitors, bits)


def _first_starts(run: Run) -> IntArray:
    """[stage][job] priorities: the incumbent's, or jobs whose work comes late before those where it comes early."""
    ticks = run.problem._ticks
    starts = np.zeros(ticks.times.T.shape, np.int64)
    if run.incumbent.best is None:
        slope = (ticks.times / run.shop.machines * np.linspace(1, -1, len(starts))).sum(axis=1)
        starts[:] = np.argsort(np.lexsort((slope, ticks.release)))
    else:
        columns = run.incumbent.best.schedule()._columns
        starts[columns.stage, columns.job] = columns.start
    return starts


def _offer(run: Run, starts: IntArray) -> tuple[int, IntArray]:
    """Offer the forward pass that takes jobs by these starts; it is no longer than a schedule that has them.

    Returns its makespan and its ends.
    """
    ticks, parts = run.problem._ticks, []
    ready, ends = ticks.release.copy(), np.zeros(starts.shape, np.int64)
    for stage, times in enumerate(ticks.times.T.copy()):
        order = np.lexsort((times > 0, starts[stage]))
        order = order[ticks.visits[order, stage]]
        machine, line = np.zeros_like(order), np.zeros_like(order)
        place_jobs(order, times, ready, np.zeros(run.shop.machines[stage], np.int64), machine)
        ends[stage] = ready
        parts.append((order, line + stage, machine, line, ready[order] - times[order], ready[order]))
    value = int(ready.max())
    run.offer_schedule(Schedule(run.problem, Columns(*np.concatenate(parts, axis=1)), ticks.scale), value)
    return value, ends
