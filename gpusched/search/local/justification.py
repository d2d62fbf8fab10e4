"""Parallel machines: anneal on every stage's own order, and justify backward and forward after each move."""

from __future__ import annotations

import numpy as np

from gpusched.backends.shop import Shop
from gpusched.backends.specialists import JUSTIFICATIONS, JUSTIFIED_MOVES, Heat, StageOrders, Stages
from gpusched.backends.steps.local.placing import place_jobs
from gpusched.model.quantities import IntArray
from gpusched.model.schedule import Columns, Schedule
from gpusched.search.local.searchers import Searchers, cooled, follow_leader, heat_unit, mean_time
from gpusched.search.run import Run

_HOT, _COLD = 0.03, 0.008  # as shares of the mean time
_MOST_PATIENCE = 0.5  # likewise
_ROUNDS_APART = 8


def improve(run: Run) -> None:
    stages, scale, ticks = _lay_out(run.shop), mean_time(run), run.ticks
    value, ends = _offer(run, _first_starts(run))
    jobs = np.lexsort((ends, ~ticks.visits.T)).astype(np.int32, order="C")
    searchers, unit = Searchers(run, _step_nanoseconds(run.shop)), heat_unit(run)
    orders = StageOrders(*map(searchers.copies, (jobs, value, ends, value)))

    def advance(*_: int) -> int:
        heat = Heat(_MOST_PATIENCE * scale, unit * cooled(run, _HOT, _COLD))
        run.host.justify(run.shop, stages, orders, heat, searchers.steps, run.key())
        return searchers.count * searchers.steps * JUSTIFIED_MOVES * JUSTIFICATIONS

    def offer(best: int, _: int) -> int:
        return _offer(run, orders.record_ends[best] - ticks.times.T)[0]

    for done in searchers.advance_and_offer(advance, orders.record_values, offer):
        if done % _ROUNDS_APART == 0:
            follow_leader(orders.values, orders.jobs, orders.values)


def _largest_entry(shop: Shop) -> int:
    """A moment with a wait added, above a job's number."""
    return (2 * shop.ticks.horizon + 2) << shop.problem.num_jobs.bit_length()


def _step_nanoseconds(shop: Shop) -> float:
    per_operation = (80 + 5 * shop.machines) * (1 if _largest_entry(shop) < 2**31 else 2)
    return 500 + float(shop.problem.num_jobs * per_operation.sum())


def _lay_out(shop: Shop) -> Stages:
    ticks, bits = shop.ticks, shop.problem.num_jobs.bit_length()
    word = np.int32 if _largest_entry(shop) < 2**31 else np.int64
    visitors = ticks.visits.sum(axis=0)
    times, release = (np.ascontiguousarray(table << bits, word) for table in (ticks.times.T, ticks.release))
    return Stages(times, release, np.minimum(shop.machines, visitors), visitors, bits)


def _first_starts(run: Run) -> IntArray:
    """[stage][job] priorities: the incumbent's, or jobs whose work comes late before those where it comes early."""
    ticks = run.ticks
    starts = np.zeros(ticks.times.T.shape, np.int64)
    if run.incumbent.best is None:
        slope = (ticks.times / run.shop.machines * np.linspace(1, -1, len(starts))).sum(axis=1)
        starts[:] = np.argsort(np.lexsort((slope, ticks.release)))
    else:
        columns = run.incumbent.best.schedule()._columns
        starts[columns.stage, columns.job] = columns.start
    return starts


def _offer(run: Run, starts: IntArray) -> tuple[int, IntArray]:
    """Offer the forward justification that takes jobs by these starts; it is no longer than a schedule that has them.

    Returns its makespan and its ends.
    """
    ticks, parts = run.ticks, []
    ready, ends = ticks.release.copy(), np.zeros(starts.shape, np.int64)
    for stage, times in enumerate(ticks.times.T.copy()):
        order = np.lexsort((times > 0, starts[stage]))
        order = order[ticks.visits[order, stage]]
        machine, line = np.zeros_like(order), np.zeros_like(order)
        run.host.call(place_jobs, order, times, ready, np.zeros(run.shop.machines[stage], np.int64), machine)
        ends[stage] = ready
        parts.append((order, line + stage, machine, line, ready[order] - times[order], ready[order]))
    value = int(ready.max())
    run.offer_schedule(Schedule(run.problem, Columns(*np.concatenate(parts, axis=1)), ticks.scale), value)
    return value, ends
