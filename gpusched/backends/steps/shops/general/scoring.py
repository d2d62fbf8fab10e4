"""Folds completions into the value of any objective, and keeps the log."""

from __future__ import annotations

from gpusched.backends.plant import DUE, FAULT, IF_TARDY, INFEASIBLE, NEVER, PER_FLOW, PER_TARDINESS, RELEASE
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Tables


@portable
def score(tables: Tables, words: Array, queued: int, setups: int) -> int:
    """The value of the units in the queue, whose arrivals are their completions by now."""
    plant, at = tables.plant, tables.at
    value, makespan, max_tardiness, faults = plant.per_setup * (plant.setups_done + setups), 0, 0, 0
    least_tardiness, all_tardiness = NEVER, 0.0
    for position in range(queued):
        unit = words[at.unit_queue + position]
        for slot in range(tables.unit_start[unit], tables.unit_start[unit + 1]):
            completion = words[at.arrivals + slot]
            if completion >= NEVER:
                faults += 1
                continue
            tardiness = max(0, completion - plant.prices[slot, DUE])
            makespan, max_tardiness = max(makespan, completion), max(max_tardiness, tardiness)
            least_tardiness = min(
                least_tardiness, tardiness if tardiness and plant.prices[slot, IF_TARDY] else NEVER
            )
            all_tardiness += tardiness
            value += plant.prices[slot, PER_FLOW] * (completion - plant.prices[slot, RELEASE])
            value += plant.prices[slot, PER_TARDINESS] * tardiness + plant.prices[slot, IF_TARDY] * min(
                1, tardiness
            )
    if faults:
        return INFEASIBLE + FAULT * faults
    value += plant.per_makespan * makespan + plant.per_max_tardiness * max_tardiness
    if plant.grain == 1 or value == 0:
        return value
    # Among equals, prefer little tardiness beside the worst; or a tardy job that is nearly on time.
    if plant.per_max_tardiness:
        share = all_tardiness / (float(max_tardiness) * len(plant.jobs))
    else:
        share = float(least_tardiness) / float(least_tardiness + plant.near)
    return value * plant.grain + int(share * (plant.grain - 1))


@portable
def open_log(tables: Tables, log: Array) -> int:
    """Returns the first row after the started operations."""
    started = tables.plant.started
    if log is not None:
        for row in range(started.shape[1]):
            for column in range(6):
                log[column, row] = started[column, row]
    return started.shape[1]
