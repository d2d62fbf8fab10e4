"""Any plan as a result document, the form that `check` takes."""

from __future__ import annotations

import re
from operator import itemgetter
from pathlib import Path
from typing import Any

from gpusched.errors import InputError
from gpusched.io.clock import Clock
from gpusched.io.grids import Grid, cell_text, is_workbook
from gpusched.io.grids.delimited import parse_delimited
from gpusched.io.grids.xlsx import parse_xlsx
from gpusched.io.json_text import parse_json
from gpusched.io.plans import PLAN_FORMAT
from gpusched.io.plans.sheet import PlanSheet, find_header
from gpusched.io.text import Source, decode, read_bytes
from gpusched.model.problem import Problem


def read_plan(path: Source, problem: Problem, clock: Clock, encoding: str | None = None) -> dict[str, Any]:
    """A table claims no value, since it may have been edited. A bare JSON list is an order."""
    name, data = str(path), read_bytes(path)
    if is_workbook(data):
        return _from_grids(parse_xlsx(data, name), name, problem, clock)
    try:
        text = decode(data, name, "utf-8", [])
    except InputError:  # `encoding` is the problem's, so it applies only to a plan saved the same way
        text = decode(data, name, encoding, [])
    if Path(name).suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        document = parse_json(text, name)
        if not isinstance(document, dict | list):
            raise InputError(f"{name}: a result must be a JSON object")
        return {"order": document} if isinstance(document, list) else document
    return _from_grids([parse_delimited(text, name)], name, problem, clock)


def _from_grids(grids: list[Grid], name: str, problem: Problem, clock: Clock) -> dict[str, Any]:
    summary = {
        cell_text(row[0]): cell_text(row[1])
        for grid in grids
        if grid.sheet == "Summary" and grid.width > 1
        for row in grid.rows
    }
    _check_version(name, {summary.get("format", PLAN_FORMAT)})
    sheets = _operation_sheets(grids, name)
    _check_version(name, set().union(*(sheet.stated("format") for sheet in sheets)))
    operations = [operation for sheet in sheets for operation in sheet.operations(problem, clock)]
    if not operations:
        raise InputError(f"{name}: the plan has no operations")
    # Only the position tells the order of operations that take no time, once rows have been sorted.
    operations.sort(key=itemgetter("position"))
    objectives = set().union(*(sheet.stated("objective") for sheet in sheets))
    objective = objectives.pop().lower() if len(objectives) == 1 else summary.get("objective")
    return {"operations": operations, "objective": objective or None}


def _operation_sheets(grids: list[Grid], name: str) -> list[PlanSheet]:
    tables = [(grid, header) for grid in grids if (header := find_header(grid)) is not None]
    if not tables:
        raise InputError(f"{name}: this is not a plan; no row has the headings job, stage, start and end")
    as_written = [table for table in tables if re.fullmatch(r"Operations( [0-9]+)?", table[0].sheet or "")]
    if len(tables) > 1 and not as_written:
        sheets = ", ".join(repr(grid.sheet) for grid, _ in tables)
        raise InputError(f"{name}: the sheets {sheets} each hold a plan; name the right one 'Operations'")
    return [PlanSheet(grid, header) for grid, header in as_written or tables]


def _check_version(name: str, versions: set[str]) -> None:
    for version in sorted(versions):
        if version.lower() != PLAN_FORMAT:
            raise InputError(
                f"{name}: format is {version!r:.60}; this release reads plans as {PLAN_FORMAT!r}"
            )
