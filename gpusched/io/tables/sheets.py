"""Telling a workbook's sheets apart: jobs, setups, machines, and the rest."""

from __future__ import annotations

from typing import NamedTuple

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, Unreadable
from gpusched.io.hints import Hints
from gpusched.io.tables import words
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.setups import is_setup_sheet
from gpusched.io.tables.table import same_name

_MACHINE_SHEETS = words.MACHINE_COUNT | {"machine", "stages", "resources"}
_SAMPLE_ROWS = 100


class Sheets(NamedTuple):
    jobs: Grid
    setups: list[Grid]
    machines: Grid | None


def sort_sheets(grids: list[Grid], instance: str | None, hints: Hints, notes: list[str]) -> Sheets:
    name = grids[0].file
    if grids[0].sheet is None:
        if instance is not None:
            raise InputError(f"{name}: this is a single table, so --instance does not apply")
        return Sheets(grids[0], [], None)
    filled = [grid for grid in grids if grid.rows]
    usable = usable_sheets(filled, hints)
    setups = [grid for grid in usable if is_setup_sheet(grid)]
    machines = [grid for grid in usable if words.key(grid.sheet) in _MACHINE_SHEETS]
    if instance is None:
        jobs = _job_sheet(name, [grid for grid in usable if grid not in setups + machines] or usable)
    else:
        found = [grid for grid in filled if same_name(instance, str(grid.sheet))]
        if not found:
            raise InputError(
                f"{name}: no sheet with data is named {instance!r:.60}; there are: {_titles(filled)}"
            )
        jobs = found[0]
    setups, machines = ([grid for grid in kind if grid is not jobs] for kind in (setups, machines))
    if len(machines) > 1:
        raise InputError(
            f"{name}: the sheets {_titles(machines)} all list machines; pass --ignore sheet:NAME"
        )
    notes.append(f"Sheet of jobs: {jobs.sheet}")
    if unused := [grid for grid in filled if grid not in (jobs, *setups, *machines)]:
        notes.append(f"Ignored sheets: {_titles(unused)}")
    return Sheets(jobs, setups, machines[0] if machines else None)


def usable_sheets(grids: list[Grid], hints: Hints) -> list[Grid]:
    usable = []
    for grid in grids:
        if not grid.rows or any(same_name(name, f"sheet:{grid.sheet}") for name in hints.ignore):
            continue
        is_shop_data = is_setup_sheet(grid) or words.key(grid.sheet) in _MACHINE_SHEETS
        if grid.hidden and is_shop_data and hints.hidden is None:
            raise InputError(f"{grid.name}: the sheet is hidden; pass --hidden read or --hidden skip")
        if not grid.hidden or (is_shop_data and hints.hidden == "read"):
            usable.append(grid)
    return usable


def _job_sheet(name: str, grids: list[Grid]) -> Grid:
    if not grids:
        raise InputError(f"{name}: no visible sheet holds data")
    tables = [grid for grid in grids if _has_table(grid)] or grids[:1]
    called_jobs = [grid for grid in tables if words.role_of(grid.sheet) == "job"]
    if len(tables) > 1 and len(called_jobs) != 1:
        raise InputError(
            f"{name}: {len(tables)} sheets hold tables; choose with --instance: {_titles(tables)}"
        )
    return (called_jobs or tables)[0]


def _has_table(grid: Grid) -> bool:
    rows = grid.rows[:_SAMPLE_ROWS]
    numeric = any(has_numbers(row) or any(isinstance(cell, Unreadable) for cell in row) for row in rows)
    return numeric and len(rows) > 1


def _titles(grids: list[Grid]) -> str:
    return ", ".join(str(grid.sheet) for grid in grids)
