"""The machines per stage, from a sheet of their own or from a row of the table of jobs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.hints import Hints
from gpusched.io.tables import words
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.names import Names
from gpusched.io.tables.table import Column, Table, listed, same_name
from gpusched.model.limits import MAX_MACHINES_PER_STAGE

_SAMPLE_ROWS = 5


@dataclass(frozen=True)
class MachineRow:
    body: Grid
    row: int

    def counts(self, stages: Sequence[Column], notes: list[str]) -> list[int]:
        counts = [_count(self.body, self.row, stage.index) for stage in stages]
        notes.append(f"Machines per stage: {listed(map(str, counts))}")
        return counts


def take_machine_row(table: Table, hints: Hints) -> tuple[Table, MachineRow | None]:
    """The table without a row called "Machines" at its top or bottom, and that row."""
    body = table.body
    rows = range(len(body.rows))
    for at in (*rows[:_SAMPLE_ROWS], *rows[-_SAMPLE_ROWS:]):
        label = cell_text(body.rows[at][0])
        flagged = any(same_name(name, label, body.row_reference(at)) for name in (*hints.keep, *hints.ignore))
        if words.key(label) in words.MACHINE_COUNT - {"capacity"} and not flagged:
            return table.without_rows([at]), MachineRow(body, at)
    return table, None


def read_machines(grid: Grid, stage_names: Sequence[str], notes: list[str]) -> list[int]:
    """A list of stages, down or across, with a count beside each. A stage that is left out has 1."""
    stages = Names("stage", stage_names)
    grid = grid.take(
        at
        for at, row in enumerate(grid.rows)
        if len(row) - row.count(None) > 1 or stages.find(row[0]) is not None
    )
    if (
        grid.rows
        and not has_numbers(grid.rows[0])
        and any(stages.find(cell) is not None for cell in grid.rows[0])
    ):
        grid = grid.transpose()
    if grid.width < 2 or not grid.rows:
        raise InputError(f"{grid.name}: expected a column of stages and a column of machine counts")
    has_header = stages.find(grid.rows[0][0]) is None and not has_numbers(grid.rows[0])
    counted = [
        at
        for at, cell in enumerate(grid.rows[0])
        if at and words.key(cell) in words.MACHINE_COUNT | {"count"}
    ]
    if grid.width > 2 and not counted:
        raise InputError(f"{grid.name}: call the column of counts 'machines'")
    counts: dict[int, int] = {}
    for row in range(has_header, len(grid.rows)):
        stage = stages.index(grid, row, 0)
        if stage in counts:
            raise InputError(f"{grid.place(row, 0)}: the stage {stage_names[stage]!r:.60} is listed twice")
        counts[stage] = _count(grid, row, counted[0] if counted else 1)
    machines = [counts.get(stage, 1) for stage in range(len(stage_names))]
    notes.append(f"Machines per stage, from sheet {grid.sheet!r}: {listed(map(str, machines))}")
    return machines


def _count(grid: Grid, row: int, column: int) -> int:
    text = cell_text(grid.rows[row][column])
    whole = re.fullmatch(r"([0-9]{1,9})(?:[.,]0{1,2})?", text)
    if not whole or not 1 <= int(whole[1]) <= MAX_MACHINES_PER_STAGE:
        raise InputError(
            f"{grid.place(row, column)}: the number of machines must be a whole number from 1 to "
            f"{MAX_MACHINES_PER_STAGE:,}, not {text!r:.80}"
        )
    return int(whole[1])
