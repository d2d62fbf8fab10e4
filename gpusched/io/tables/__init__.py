"""A planner's spreadsheet as a problem. Whatever the file leaves in doubt is refused, with the flag to use.

The steps, a file each: sheets, header, orientation, pruning, roles, amounts; jobs.py runs them.
"""

from __future__ import annotations

from datetime import datetime

from gpusched.errors import InputError
from gpusched.io.grids import read_grids
from gpusched.io.grids.delimited import parse_delimited
from gpusched.io.grids.xlsx import parse_xlsx
from gpusched.io.hints import Hints
from gpusched.io.limits import refuse_above
from gpusched.io.tables.framing import frame
from gpusched.io.tables.jobs import read_jobs
from gpusched.io.tables.machines import read_machines
from gpusched.io.tables.setups import is_setup_sheet, with_setups
from gpusched.io.tables.sheets import sort_sheets, usable_sheets
from gpusched.io.text import Source
from gpusched.model.limits import MAX_JOBS
from gpusched.model.problem import Problem

_HEAD_ROWS = 100


def read_table(
    content: str | bytes,
    name: str,
    instance: str | None,
    hints: Hints,
    start: datetime | None,
    unit: str | None,
    notes: list[str],
) -> tuple[Problem, str | None, dict[str, list[str]]]:
    """The problem in a workbook's bytes or a CSV file's text, its unit if known, and its other columns."""
    if isinstance(content, str):
        _refuse_too_many_jobs(content, name, hints)
    grids = parse_xlsx(content, name) if isinstance(content, bytes) else [parse_delimited(content, name)]
    if not grids:
        raise InputError(f"{name}: the workbook has no worksheet")
    sheets = sort_sheets(grids, instance, hints, notes)
    arguments, unit, others = read_jobs(sheets.jobs, hints, start, unit, notes)
    if sheets.machines:
        if "machines" in arguments:
            raise InputError(f"{sheets.machines.name}: the table of jobs gives the machines too; keep one")
        arguments["machines"] = read_machines(sheets.machines, arguments["stage_names"], notes)
    try:
        problem = Problem(**arguments)
    except InputError as error:
        raise InputError(f"{sheets.jobs.name}: {error}") from None
    return with_setups(problem, sheets.setups, hints, unit, notes) if sheets.setups else problem, unit, others


def add_setups_file(
    problem: Problem, path: Source, encoding: str | None, hints: Hints, unit: str | None, notes: list[str]
) -> Problem:
    """The problem with the setups in a file, in place of any that it had."""
    grids = usable_sheets(read_grids(path, encoding, notes), hints)
    if not grids:
        raise InputError(f"{path}: there are no cells with data")
    notes.append(f"Setups come from {path}")
    grids = [grid for grid in grids if is_setup_sheet(grid)] or grids
    return with_setups(problem, grids, hints, unit, notes)


def _refuse_too_many_jobs(text: str, name: str, hints: Hints) -> None:
    """From the first rows and a count of the rest, since parsing them all takes seconds."""
    rows = text.count("\n") + (not text.endswith("\n"))
    if rows > MAX_JOBS:
        table, long_form = frame(parse_delimited(text, name, _HEAD_ROWS), hints, [])
        if not long_form:
            refuse_above(name, rows - table.has_header, MAX_JOBS, "rows of jobs")
