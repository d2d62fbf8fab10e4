"""What started work demands of a job order."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusched.errors import InputError
from gpusched.model.calendars import NEVER
from gpusched.model.quantities import IntArray
from gpusched.model.started import NONE, Place, Resumption


class Precedence(NamedTuple):
    """Rows [job, a job that must be placed before it]."""

    between_units: IntArray
    within_units: IntArray
    tangled: bool  # they form a cycle: a schedule must let the units pass each other


def precedence_of(work: Resumption, passing: str) -> Precedence:
    """Raises InputError if the work already contradicts `passing`."""
    unit, pairs = work.ticks.unit, [np.zeros((0, 2), np.int64)]
    unit_line = np.full(unit.max() + 1, NONE)
    np.maximum.at(unit_line, unit, work.line)
    line = unit_line[unit]

    def waiting_for(job: int, place: Place) -> IntArray:
        """Those that may need the machine: not the families that have another one of the stage."""
        stage, _, on_line = place
        elsewhere = [unit[other] for at, other in work.locks.items() if at[0] == stage and at != place]
        waits = work.remaining[:, stage] & np.isin(line, (NONE, on_line)) & ~np.isin(unit, elsewhere)
        return np.column_stack(np.broadcast_arrays(np.flatnonzero(waits), job))

    def between(rows: IntArray) -> IntArray:
        return rows[unit[rows[:, 0]] != unit[rows[:, 1]]]

    if passing != "any":
        for place, queue in work.queues.items():
            run = np.array([(after.job, before.job) for before, after in pairwise(queue)], np.int64)
            rows = np.vstack([run.reshape(-1, 2), waiting_for(queue[-1].job, place)])
            pairs.append(rows if passing == "none" else between(rows))
        ordered = np.vstack(pairs)
        started = ordered[line[ordered[:, 0]] != NONE]
        for rows, item, name in ((between(started), unit, work.names.unit), (started, None, work.names.job)):
            if cycle := _cycle(rows, item):
                raise InputError(
                    f"started: {' and '.join(map(name, cycle[:4]))} must each run before another on some stage, "
                    f"but passing={passing!r} needs one order on all stages"
                )
    pairs += [waiting_for(job, place) for job, place in work.holds.items()]
    pairs += [between(waiting_for(job, place)) for place, job in work.locks.items()]
    if passing == "any":  # jobs that have to go on at once come before new ones
        new = np.flatnonzero(line == NONE)
        pairs += [
            np.column_stack(np.broadcast_arrays(new, job)) for job in np.flatnonzero(work.deadline < NEVER)
        ]
    rows = np.unique(np.vstack(pairs), axis=0)
    across = between(rows)
    tangled = bool(_cycle(across[line[across[:, 0]] != NONE], unit))
    return Precedence(across, rows[unit[rows[:, 0]] == unit[rows[:, 1]]], tangled)


def _cycle(rows: IntArray, item: IntArray | None) -> list[int]:
    """A job for each item on a cycle, if there is one."""
    items = rows if item is None else item[rows]
    job_of = dict(zip(items.ravel().tolist(), rows.ravel().tolist(), strict=True))
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for later, earlier in items.tolist():
        sorter.add(later, earlier)
    try:
        sorter.prepare()
    except CycleError as error:
        return [job_of[node] for node in error.args[1][1:]]
    return []
