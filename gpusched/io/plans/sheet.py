"""One table of operations in a CSV or xlsx plan."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.grids import Cell, Grid, cell_text
from gpusched.io.plans.names import NameIndex
from gpusched.io.plans.times import read_times
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import Number

_HEADINGS = (
    *("line", "stage", "machine", "position", "activity", "job"),
    *("start", "end", "start clock", "end clock", "objective", "format"),
)
_ROWS_SEARCHED = 50
_COUNT = re.compile(r"([0-9]{1,9})([.,]0*)?")


def find_header(grid: Grid) -> int | None:
    for at, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
        headings = set(map(_heading, row))
        if {"job", "stage"} <= headings and headings & {"start", "start clock"}:
            return at
    return None


class PlanSheet:
    """Setup rows, durations and families follow from the problem, so they are not read."""

    def __init__(self, grid: Grid, header: int) -> None:
        self._grid = grid
        self._columns: dict[str, int] = {}
        for at, heading in enumerate(map(_heading, grid.rows[header])):
            if heading in _HEADINGS and self._columns.setdefault(heading, at) != at:
                raise InputError(f"{grid.place(header, at)}: a second column is headed {heading!r}")
        self._rows = [row for row in range(header + 1, len(grid.rows)) if self._is_operation(row, header)]

    def stated(self, heading: str) -> set[str]:
        return set(map(cell_text, self._cells(heading))) - {""} if heading in self._columns else set()

    def operations(self, problem: Problem, clock: Clock) -> list[dict[str, Any]]:
        if not self._rows:
            return []
        job, stage = self._indices("job", problem.job_names), self._indices("stage", problem.stage_names)
        start, end = self._times(problem, clock, job, stage)
        columns = {
            "job": job,
            "stage": stage,
            "machine": self._counts("machine", [problem.machines[at] > 1 for at in stage]),
            "line": self._counts("line", [problem.lines > 1] * len(job)),
            "position": self._counts("position", [False] * len(job)),
            "start": start,
            "end": end,
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _is_operation(self, row: int, header: int) -> bool:
        cells, columns = self._grid.rows[row], self._columns
        # A note has only one of these cells, and joined files repeat their header.
        filled = sum(cells[at] is not None for at in columns.values())
        if filled <= 1 or cells == self._grid.rows[header]:
            return False
        activity = cell_text(cells[columns["activity"]]).lower() if "activity" in columns else ""
        if activity not in ("operation", "setup", ""):
            place = self._grid.place(row, columns["activity"])
            raise InputError(f"{place}: the activity must be 'operation' or 'setup', not {activity!r:.60}")
        return activity != "setup"

    def _cells(self, heading: str) -> list[Cell]:
        if heading not in self._columns:
            raise InputError(f"{self._grid.name}: the column {heading!r} is missing")
        column = self._columns[heading]
        return [self._grid.rows[row][column] for row in self._rows]

    def _place(self, heading: str, at: int) -> str:
        return self._grid.place(self._rows[at], self._columns[heading])

    def _indices(self, heading: str, names: Sequence[str]) -> list[int]:
        cells, index, found = self._cells(heading), NameIndex(names), {}
        for cell in dict.fromkeys(cells):
            if (at := index.find(cell_text(cell))) is None:
                cause = f"the problem has no {heading} named {cell_text(cell)!r:.60}"
                place = self._place(heading, cells.index(cell))
                raise InputError(f"{place}: {f'the {heading} is missing' if cell is None else cause}")
            found[cell] = at
        return [found[cell] for cell in cells]

    def _counts(self, heading: str, needed: list[bool]) -> list[int]:
        """Numbers from 1 as indices from 0. An empty cell is the first, where there is no choice."""
        if heading not in self._columns and not any(needed):
            return [0] * len(needed)
        indices = []
        for at, cell in enumerate(self._cells(heading)):
            match = _COUNT.fullmatch("1" if cell is None and not needed[at] else cell_text(cell))
            if not match or not int(match[1]):
                cause = f"the {heading} must be a whole number from 1, not {cell_text(cell)!r:.60}"
                raise InputError(f"{self._place(heading, at)}: {cause}")
            indices.append(int(match[1]) - 1)
        return indices

    def _times(
        self, problem: Problem, clock: Clock, job: list[int], stage: list[int]
    ) -> tuple[list[Number], list[Number]]:
        ticks, count = ticks_of(problem), len(job)

        def fit(times: list[Number]) -> tuple[int, int]:
            start, end = np.array(times, float).reshape(2, count) * ticks.scale
            right_length = np.abs(end - start - ticks.times[job, stage]) < 0.5
            return int(right_length.sum()), int(((start >= 0) & (end <= 2 * ticks.horizon)).sum())

        def read(*headings: str) -> list[Number]:
            cells = [cell for heading in headings for cell in self._cells(heading)]
            return read_times(cells, clock, lambda at: self._place(headings[at // count], at % count), fit)

        clock_headings = ("start clock", "end clock")
        times = read("start", "end") if "start" in self._columns else read(*clock_headings)
        if clock.start is not None and {"start", *clock_headings} <= self._columns.keys():
            seconds_apart = np.abs(np.subtract(read(*clock_headings), times)) * UNIT_SECONDS[clock.unit]
            for at in np.flatnonzero(seconds_apart > 61)[:1]:  # a spreadsheet may have dropped the seconds
                raise InputError(
                    f"{self._place(clock_headings[at // count], at % count)}: the clock time disagrees with "
                    f"the number {times[at]}; correct it, or delete the two columns that are out of date"
                )
        return times[:count], times[count:]


def _heading(cell: Cell) -> str:
    return " ".join(cell_text(cell).lower().replace("_", " ").split())
