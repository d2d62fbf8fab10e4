"""Places one stage's jobs on its parallel machines."""

from __future__ import annotations

from gpusched.backends.portable import Array, portable


@portable
def place_jobs(order: Array, times: Array, ready: Array, free: Array, machine: Array) -> None:
    """Each takes the machine that is free first. `ready` becomes each job's end, and `machine` follows `order`."""
    for position in range(len(order)):
        job, first = order[position], 0
        for candidate in range(len(free)):
            if free[candidate] < free[first]:
                first = candidate
        free[first] = ready[job] = max(free[first], ready[job]) + times[job]
        machine[position] = first
