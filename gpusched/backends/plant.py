"""The rules of real plants and any objective, laid out for the general decoders."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.encoding import Encoding
from gpusched.model.calendars import Calendar
from gpusched.model.eligibility import is_restricted, usable_times
from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME, Objective
from gpusched.model.precedence import Precedence, precedence_of
from gpusched.model.problem import Problem, names_of, ticks_of
from gpusched.model.quantities import IntArray
from gpusched.model.started import NONE, Resumption

SKIPPED = UNABLE = EMPTY = NOWHERE = -1  # for a stage, a machine, a machine's family, and any other index
NEVER = 2**62
# A genome that has no schedule is worth INFEASIBLE, and FAULT more for each job that it cannot place.
INFEASIBLE, FAULT = 2**62, 2**40

# Columns of Plant.jobs, Plant.prices, Plant.machines and Plant.windows.
ARRIVAL, DEADLINE, LAST_STAGE, HELD = range(4)
RELEASE, PER_FLOW, DUE, PER_TARDINESS, IF_TARDY = range(5)
FIRST_FREE, FIRST_FAMILY, HOLDER, LOCK, CALENDAR = range(5)
OPENS, CLOSES, WORKED = range(3)


class Plant(NamedTuple):
    """Job arrays are indexed by slot. Machines are numbered through all lines."""

    times: Any  # [slot][stage]; an operation that has started is SKIPPED
    machine_times: Any  # [line, or just 0][slot][machine of the line], or UNABLE; empty if any can take any
    lags: Any  # [slot][stage]
    blocking: Any  # [stage]
    jobs: (
        Any  # [slot]: its next operation's earliest and latest start; its last started stage; what it blocks
    )
    prices: Any  # [slot]: its terms of the objective
    machines: Any  # [machine]: its state now; the slot that blocks it; the unit that must go on; its calendar
    calendars: Any  # [calendar]: its first window, the first that repeats, the end of its windows; its period
    windows: Any  # [column][window]; WORKED counts to the window's close
    unit_lines: Any  # [unit], where it has started
    needs: Any  # what must be placed before unit u, or before slot s at units + s, is listed in `needed`
    needed: Any  # from needs[node] to needs[node + 1]
    started: Any  # as the first rows of a log
    per_makespan: int
    per_max_tardiness: int
    per_setup: int
    setups_done: int
    grain: int
    near: int  # a job this late is half-way to being on time
    choice_base: int  # the first gene that chooses a machine, or NOWHERE
    horizon: int
    settled: int  # from then on, all calendars repeat together
    period: int  # at this distance
    has_downtime: bool
    pausing: bool
    has_locks: bool
    tangled: bool


def lay_out_plant(problem: Problem, objective: Objective, encoding: Encoding) -> Plant:
    ticks, slots, names = ticks_of(problem), encoding.job_of_slot, names_of(problem)
    work = Resumption(ticks, names, problem.no_wait)
    kept = np.concatenate(
        [first + np.arange(n) for first, n in zip(ticks.machine_start, encoding.machines, strict=False)]
    )
    machine_times = np.zeros((0, 0, 0), np.int64)
    if is_restricted(ticks):
        machine_times = np.ascontiguousarray(usable_times(ticks, names)[: encoding.lines, slots][:, :, kept])
    jobs, machines = _resumed(work, encoding, ticks.calendar_of[: encoding.lines, kept])
    unit_lines = np.full(encoding.units, NOWHERE)
    np.maximum.at(unit_lines, encoding.unit_of_job, work.line)
    precedence = precedence_of(work, problem.passing)
    started = np.array(ticks.started, order="C")
    started[0] = encoding.slot_of_job[started[0]]
    prices, per = _prices(problem, objective)
    return Plant(
        np.ascontiguousarray(np.where(work.remaining, ticks.times, SKIPPED)[slots]),
        machine_times,
        np.ascontiguousarray(ticks.lags[slots]),
        ticks.blocking.astype(np.int64),
        jobs[slots],
        prices[slots],
        machines,
        *_calendar_tables(ticks.calendars),
        unit_lines,
        *_needs(precedence, encoding),
        started,
        per_makespan=per.get("makespan", 0),
        per_max_tardiness=per.get("max-tardiness", 0),
        per_setup=per.get("setup-time", 0),
        setups_done=work.setup_time,
        grain=objective.grain,
        near=1 + 4 * int(ticks.times.mean()),
        choice_base=encoding.choice_base if encoding.choice_base < encoding.length else NOWHERE,
        horizon=ticks.horizon,
        settled=max(calendar.settled for calendar in ticks.calendars),
        period=math.lcm(*(calendar.period or 1 for calendar in ticks.calendars)) if problem.no_wait else 0,
        has_downtime=len(ticks.downtime.start) > 0,
        pausing=ticks.pausing,
        has_locks=bool(work.locks),
        tangled=precedence.tangled,
    )


def _resumed(work: Resumption, encoding: Encoding, calendar_of: IntArray) -> tuple[IntArray, IntArray]:
    """Plant.jobs by job, and Plant.machines."""
    ticks, firsts = work.ticks, np.concatenate([[0], np.cumsum(encoding.machines)])
    jobs = np.column_stack(np.broadcast_arrays(work.arrival, work.deadline, NONE, NONE))
    np.maximum.at(jobs[:, LAST_STAGE], ticks.started.job, ticks.started.stage)
    machines = np.column_stack(np.broadcast_arrays(ticks.now, EMPTY, NONE, NONE, calendar_of.ravel()))
    for place, queue in work.queues.items():
        last = queue[-1]
        machine = last.line * firsts[-1] + firsts[last.stage] + last.machine
        machines[machine, :HOLDER] = max(ticks.now, last.end), ticks.family[last.job]
        if work.holds.get(last.job) == place:
            machines[machine, HOLDER], jobs[last.job, HELD] = encoding.slot_of_job[last.job], machine
        if place in work.locks:
            machines[machine, LOCK] = encoding.unit_of_job[last.job]
    return jobs, machines


def _prices(problem: Problem, objective: Objective) -> tuple[IntArray, dict[str, int]]:
    """Plant.prices by job, and the factors of the parts that are no sums over jobs."""
    ticks, prices, per = ticks_of(problem), np.zeros((problem.num_jobs, 5), np.int64), {}
    prices[:, RELEASE], prices[:, DUE] = ticks.release, ticks.due
    for part, _, factor in objective.terms:
        if part.form in (LARGEST, SETUP_TIME):
            per[part.name] = factor
        else:
            column = (
                IF_TARDY if part.form == COUNT else PER_FLOW if "flowtime" in part.name else PER_TARDINESS
            )
            prices[:, column] += factor * part.weights
    return prices, per


def _calendar_tables(calendars: tuple[Calendar, ...]) -> tuple[IntArray, IntArray]:
    ends = np.cumsum([len(calendar.opens) for calendar in calendars])
    rows = [
        (end - len(calendar.opens), end - len(calendar.opens) + calendar.cycle, end, calendar.period)
        for end, calendar in zip(ends, calendars, strict=True)
    ]
    windows = np.hstack([(calendar.opens, calendar.closes, calendar.worked[1:]) for calendar in calendars])
    return np.array(rows, np.int64), windows


def _needs(precedence: Precedence, encoding: Encoding) -> tuple[IntArray, IntArray]:
    within = encoding.units + encoding.slot_of_job[precedence.within_units]
    rows = np.unique(np.vstack([encoding.unit_of_job[precedence.between_units], within]), axis=0)
    nodes = np.arange(encoding.units + len(encoding.job_of_slot) + 1)
    return np.searchsorted(rows[:, 0], nodes), rows[:, 1].copy()
