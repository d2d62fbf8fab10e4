"""A schedule as each machine lives it, setups included: what summaries, plans and charts show."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.model.problem import ticks_of
from gpusched.model.quantities import IntArray, Number, to_user_array
from gpusched.model.schedule import Columns, Schedule

# A shop may declare millions of machines; past this many, the idle ones get no row.
_MOST_ROWS_WITH_IDLE = 500


class Machine(NamedTuple):
    line: int
    stage: int
    number: int


class Activities(NamedTuple):
    """Operations and setups by machine and time. A setup has the job and position of the next operation."""

    row: IntArray  # index into Timeline.machines
    position: IntArray  # in the machine's sequence, from 0
    job: IntArray
    start: IntArray
    end: IntArray
    is_setup: NDArray[np.bool_]


class Timeline:
    """All times are in the schedule's ticks."""

    def __init__(self, schedule: Schedule) -> None:
        self.problem = schedule.problem
        self.scale = schedule._scale
        self._refinement = self.scale // ticks_of(self.problem).scale
        self._shape = (self.problem.lines, self.problem.num_stages, max(self.problem.machines))
        operations = schedule._columns
        keys = np.ravel_multi_index((operations.line, operations.stage, operations.machine), self._shape)
        by_machine = np.lexsort((operations.end, operations.start, keys))
        self._operations = Columns(*(column[by_machine] for column in operations))
        self._keys = keys[by_machine]
        self.makespan = int(operations.end.max(initial=0))

    def in_user_units(self, ticks: IntArray) -> list[Number]:
        return to_user_array(ticks, self.scale).tolist()

    @cached_property
    def machines(self) -> list[Machine]:
        return list(map(Machine, *(axis.tolist() for axis in np.unravel_index(self._row_keys, self._shape))))

    @cached_property
    def machine_names(self) -> list[str]:
        return list(map(self.machine_name, self.machines))

    def machine_name(self, machine: Machine, *, numbered: bool = False) -> str:
        """With `numbered`, the stage goes by its number and not by its name."""
        problem = self.problem
        return (
            (f"Line {machine.line + 1} · " if problem.lines > 1 else "")
            + (f"Stage {machine.stage + 1}" if numbered else problem.stage_names[machine.stage])
            + (f" #{machine.number + 1}" if problem.machines[machine.stage] > 1 else "")
        )

    @cached_property
    def activities(self) -> Activities:
        operations, keys = self._operations, self._keys
        position = np.arange(len(keys)) - np.searchsorted(keys, keys)
        row = np.searchsorted(self._row_keys, keys)
        setup = self._setup_times(position == 0)
        free_from = np.where(position == 0, 0, np.roll(operations.end, 1))
        listed = np.column_stack([setup > 0, np.ones(len(keys), bool)])
        at, slot = np.nonzero(listed)
        start = np.column_stack([free_from, operations.start])[listed]
        end = np.column_stack([free_from + setup, operations.end])[listed]
        return Activities(row[at], position[at], operations.job[at], start, end, slot == 0)

    @cached_property
    def first_start(self) -> IntArray:
        start = np.full(self.problem.num_jobs, self.makespan)
        np.minimum.at(start, self._operations.job, self._operations.start)
        return start

    @cached_property
    def completion(self) -> IntArray:
        end = np.zeros(self.problem.num_jobs, np.int64)
        np.maximum.at(end, self._operations.job, self._operations.end)
        return end

    @cached_property
    def line(self) -> IntArray:
        line = np.zeros(self.problem.num_jobs, np.int64)
        line[self._operations.job] = self._operations.line
        return line

    @cached_property
    def tardiness(self) -> IntArray:
        # Capped first, because "no due date" is a huge number that must not be multiplied.
        due = np.minimum(ticks_of(self.problem).due, self.makespan // self._refinement + 1)
        return np.maximum(0, self.completion - due * self._refinement)

    def utilisation(self) -> NDArray[np.float64]:
        """For each stage, the share of the makespan that its machines spend on operations and setups."""
        activities, problem = self.activities, self.problem
        stage = np.array([machine.stage for machine in self.machines])[activities.row]
        busy = np.bincount(stage, activities.end - activities.start, problem.num_stages)
        return busy / np.array(problem.machines) / problem.lines / max(self.makespan, 1)

    @cached_property
    def _row_keys(self) -> IntArray:
        problem = self.problem
        if problem.lines * sum(problem.machines) > _MOST_ROWS_WITH_IDLE:
            return np.unique(self._keys)
        exists = np.arange(self._shape[2]) < np.array(problem.machines)[:, None]
        return np.flatnonzero(np.broadcast_to(exists, self._shape))

    def _setup_times(self, is_first: NDArray[np.bool_]) -> IntArray:
        ticks, stage = ticks_of(self.problem), self._operations.stage
        family = ticks.family[self._operations.job]
        change = 0 if ticks.setups is None else ticks.setups[stage, np.roll(family, 1), family]
        return np.where(is_first, ticks.initial_setups[stage, family], change) * self._refinement
