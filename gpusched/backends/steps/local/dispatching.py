"""Dispatching: take next the job with the best index. A whole family counts as one job.

The candidates are tried on a model that has, of each stage, only the machine that is free first. The one that
is chosen goes into the real shop.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.plant import NEVER
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Tables
from gpusched.backends.steps.shops.decoding import first_machine
from gpusched.backends.steps.shops.general.machines import FREE, reset_machines
from gpusched.backends.steps.shops.general.one_job import plan_job, take_route

# Rows of the jobs' table; each stage's time follows, negative where it is skipped.
RELEASE, DUE, WEIGHT, WORK, TIMES = range(5)


class Model(NamedTuple):
    jobs: Any  # float32 [row][job]
    family: Any
    setups: Any  # float32 [from][to], the mean over the stages; the last `from` is an empty machine
    emphasis: Any  # float32 [stage]: how much its idle time counts
    leads: Any  # float32 [stage]: the mean work before it
    no_wait: bool
    slots: Any  # each unit's, in their order


class Rule(NamedTuple):
    """The index is weight / (work + patience · idle time), and falls with a job's slack over `foresight` ticks."""

    patience: float
    foresight: float  # 0 takes the job that leaves the least idle time, whatever its work and weight


class Pool(NamedTuple):
    """The candidates, side by side so that their loops are vectorised."""

    table: Any  # float32 [row][place]
    jobs: Any
    work: Any  # float32 [setup, moment, idle time][place]
    fronts: Any  # float32 [stage]
    words: Any  # the real machines
    fixed: int  # this many jobs keep their places at the front


def new_pool(tables: Tables, model: Model, size: int, fixed: int) -> Pool:
    table, work = (np.zeros((rows, size), np.float32) for rows in (len(model.jobs), 3))
    return Pool(
        table,
        np.zeros(size, np.int64),
        work,
        np.zeros_like(model.leads),
        np.zeros(tables.at.end, np.int64),
        fixed,
    )


@portable
def _take_in(model: Model, pool: Pool, place: int, job: int) -> None:
    pool.jobs[place] = job
    for row in range(len(pool.table)):
        pool.table[row, place] = model.jobs[row, job]


@portable
def _run(model: Model, pool: Pool, count: int) -> None:
    """Find the completion and the idle time of each candidate."""
    setups, moments, idle, zero = pool.work[0], pool.work[1], pool.work[2], np.float32(0)
    places = range(count)
    for place in places:
        moments[place], idle[place] = pool.table[RELEASE, place], zero
    if model.no_wait:  # from the last stage back, the earliest start that never waits
        for stage in range(len(pool.fronts) - 1, -1, -1):
            times, front = pool.table[TIMES + stage], pool.fronts[stage]
            for place in places:
                earliest = max(idle[place] - times[place], front + setups[place])
                idle[place] = idle[place] if times[place] < 0 else earliest
        for place in places:
            moments[place], idle[place] = max(moments[place], idle[place]), zero
    now = zero  # a job that is released later holds up every stage, whichever it visits
    for stage in range(len(pool.fronts)):
        now += model.emphasis[stage] * (pool.fronts[stage] - model.leads[stage])
    for place in places:
        idle[place] = max(zero, pool.table[RELEASE, place] - now)
    for stage in range(len(pool.fronts)):
        times, front, emphasis = pool.table[TIMES + stage], pool.fronts[stage], model.emphasis[stage]
        for place in places:
            start, visits = max(moments[place], front + setups[place]), times[place] >= 0
            idle[place] += emphasis * (start - front) if visits else zero
            moments[place] = start + times[place] if visits else moments[place]


@portable
def _place(tables: Tables, model: Model, pool: Pool, order: Array, unit: int) -> None:
    for at in range(tables.unit_start[unit], tables.unit_start[unit + 1]):
        plan_job(tables, order, pool.words, model.slots[at])
        take_route(tables, pool.words, model.slots[at])
    for stage in range(len(pool.fronts)):
        free = NEVER
        for line in range(tables.lines):
            for machine in range(first_machine(tables, line, stage), first_machine(tables, line, stage + 1)):
                free = min(free, pool.words[4 * machine + FREE])
        pool.fronts[stage] = free


@portable
def _least(values: Array, count: int) -> int:
    chosen, least = 0, values[0]
    for place in range(count):
        if values[place] < least:
            chosen, least = place, values[place]
    return chosen


@portable
def dispatch(
    tables: Tables, model: Model, rule: Rule, pool: Pool, order: Array, first: int, stop: int
) -> None:
    """Choose order[first:stop]. At first `order` has all jobs, as they are to become candidates."""
    size, table = len(pool.jobs), pool.table
    setups, moments, idle = pool.work[0], pool.work[1], pool.work[2]
    patience, haste = np.float32(rule.patience), np.float32(0.25 / rule.foresight if rule.foresight else 0)
    if not first:
        reset_machines(tables, pool.words)
    for place in range(0 if first else size):
        _take_in(model, pool, place, order[pool.fixed + place])
    for position in range(first, min(stop, pool.fixed)):
        _place(tables, model, pool, order, order[position])
    for position in range(max(first, pool.fixed), stop):
        count, last = min(size, len(order) - position), model.family[order[position - 1]] if position else -1
        for place in range(count if model.setups.size else 0):
            setups[place] = model.setups[last, np.uintp(model.family[np.uintp(pool.jobs[place])])]
        _run(model, pool, count)
        unavoidable = idle[_least(idle, count)] if haste else np.float32(0)
        # The inverse of the index; the power stands in for an exponential.
        for place in range(count if haste else 0):
            ease = np.float32(1) + haste * max(np.float32(0), table[DUE, place] - moments[place])
            idle[place] = (
                (table[WORK, place] + patience * (idle[place] - unavoidable))
                * (ease * ease)
                * (ease * ease)
                / table[WEIGHT, place]
            )
        chosen = _least(idle, count)
        _place(tables, model, pool, order, pool.jobs[chosen])
        order[position] = pool.jobs[chosen]
        _take_in(
            model,
            pool,
            chosen,
            order[position + size] if position + size < len(order) else pool.jobs[count - 1],
        )
