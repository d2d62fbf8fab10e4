"""Folds completions into the value of any objective, and keeps the log."""

from __future__ import annotations

from typing import Any

from gpusched.backends.plant import DUE, FAULT, IF_TARDY, INFEASIBLE, NEVER, PER_FLOW, PER_TARDINESS, RELEASE
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Tables

# Over the jobs so far: their prices, the makespan, and the largest, least and total tardiness.
Sums = tuple[int, int, int, int, float]
NO_JOBS = (0, 0, 0, NEVER, 0.0)


@portable
def with_job(plant: Any, sums: Sums, row: Any, completion: int) -> Sums:
    """Here and in `value_of`, anything with the objective's fields may stand for the plant."""
    value, makespan, largest, least, total = sums
    tardiness, if_tardy = max(0, completion - plant.prices[row, DUE]), plant.prices[row, IF_TARDY]
    value += plant.prices[row, PER_FLOW] * (completion - plant.prices[row, RELEASE])
    value += plant.prices[row, PER_TARDINESS] * tardiness + if_tardy * min(1, tardiness)
    least = min(least, tardiness if tardiness * min(1, if_tardy) else NEVER)
    return value, max(makespan, completion), max(largest, tardiness), least, total + tardiness


@portable
def value_of(plant: Any, sums: Sums, price_of_setups: int, jobs: int) -> int:
    value, makespan, largest, least, total = sums
    value += price_of_setups + plant.per_makespan * makespan + plant.per_max_tardiness * largest
    if plant.grain == 1 or value == 0:
        return value
    # Among equals, prefer little tardiness beside the worst; or a tardy job that is nearly on time.
    share = (
        total / (float(largest) * jobs)
        if plant.per_max_tardiness
        else float(least) / float(least + plant.near)
    )
    return value * plant.grain + int(share * (plant.grain - 1))


@portable
def score(tables: Tables, words: Array, queued: int, setups: int) -> int:
    """The value of the units in the queue, whose arrivals are their completions by now."""
    plant, at = tables.plant, tables.at
    sums, faults = NO_JOBS, 0
    for position in range(queued):
        unit = words[at.unit_queue + position]
        for slot in range(tables.unit_start[unit], tables.unit_start[unit + 1]):
            if words[at.arrivals + slot] >= NEVER:
                faults += 1
            else:
                sums = with_job(plant, sums, slot, words[at.arrivals + slot])
    if faults:
        return INFEASIBLE + FAULT * faults
    return value_of(plant, sums, plant.per_setup * (plant.setups_done + setups), len(plant.jobs))


@portable
def open_log(tables: Tables, log: Array) -> int:
    """Returns the first row after the started operations."""
    started = tables.plant.started
    if log is not None:
        for row in range(started.shape[1]):
            for column in range(6):
                log[column, row] = started[column, row]
    return started.shape[1]
