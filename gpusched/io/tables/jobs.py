"""From the sheet of jobs to the arguments of a problem."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.hints import Hints
from gpusched.io.tables import pruning, words
from gpusched.io.tables.account import DEFAULTS, describe_jobs
from gpusched.io.tables.amounts import Amounts, Floats
from gpusched.io.tables.framing import frame
from gpusched.io.tables.long_form import Operations
from gpusched.io.tables.machines import take_machine_row
from gpusched.io.tables.names import refuse_near_twins
from gpusched.io.tables.roles import Roles, assign_roles
from gpusched.io.tables.suspicions import refuse_false_stages, refuse_odd_header
from gpusched.io.tables.table import Column, Table, listed, same_name
from gpusched.model.fields import numbered
from gpusched.model.limits import MAX_DECIMALS


def read_jobs(
    grid: Grid, hints: Hints, start: datetime | None, unit: str | None, notes: list[str]
) -> tuple[dict[str, Any], str | None, dict[str, list[str]]]:
    """The problem's arguments, the unit of their times if it is known, and the other columns."""
    table, long_form = frame(grid, hints, notes)
    _refuse_unknown_names(table, hints)
    table, machine_row = take_machine_row(table, hints)
    table = pruning.job_rows(table, hints, notes)
    roles = assign_roles(table, hints, long_form)
    time_columns = [roles.named["time"]] if long_form else roles.stages
    pruning.refuse_hidden([*time_columns, *roles.named.values()], hints)
    if not long_form:
        refuse_odd_header(roles)
    for column in time_columns:
        _refuse_false_gaps(column)
    for role in ("family", "job", "stage") if long_form else ("family",):
        if role in roles.named:
            refuse_near_twins(roles.named[role], role, confirmed=role in hints.columns)
    extras = {role: roles.named[role].unmerged() for role in words.ATTRIBUTES if role in roles.named}
    family = extras.pop("family", None)
    amounts = Amounts([*time_columns, *extras.values()], hints, notes)
    amounts.settle_unit(
        [*time_columns, *(extras[role] for role in ("release", "due") if role in extras)], unit
    )
    times = np.column_stack([amounts.durations(column) for column in time_columns])
    values = {
        role: amounts.moments(column, start, role in hints.columns)
        if role in ("release", "due")
        else amounts.plain(column)
        for role, column in extras.items()
    }
    operations = Operations(roles, hints.stages) if long_form else None
    if operations:
        times, job_names, stage_names = (
            operations.times(times[:, 0]),
            operations.job_names,
            operations.stage_names,
        )
        values = {role: operations.per_job(extras[role], values[role]) for role in values}
    else:
        job_names, stage_names = _wide_names(roles, times, hints)
    row_of = operations.first_row if operations else int
    for job in np.flatnonzero(np.isnan(times).all(axis=1))[:1]:
        reference = table.body.row_reference(row_of(job))
        cause = f"job {job_names[job]!r:.60} has no times; fill them in, or pass --ignore {reference}"
        raise time_columns[0].refusal(row_of(job), cause)
    if "quantity" in values:
        for job in np.flatnonzero(np.isnan(values["quantity"]))[:1]:
            raise extras["quantity"].refusal(row_of(job), "the quantity is missing")
        times = np.round(times * values.pop("quantity")[:, None], MAX_DECIMALS)
    arguments = {"times": np.ma.masked_invalid(times), "job_names": job_names, "stage_names": stage_names}
    for role, numbers in values.items():
        filled = np.nan_to_num(numbers, nan=DEFAULTS.get(role, np.nan))
        arguments["weights" if role == "weight" else role] = np.ma.masked_invalid(filled)
    if family:
        arguments["families"] = _families(family, operations)
    if machine_row:
        arguments["machines"] = machine_row.counts(roles.stages, notes)
    notes += describe_jobs(table, roles, long_form, arguments, values)
    others = {}
    for column in sorted(roles.ignored, key=lambda column: column.index):
        if not column.is_blank:
            texts = [cell_text(cell) for cell in column.unmerged().cells]
            others[column.label or column.title] = operations.texts(texts) if operations else texts
    return arguments, amounts.unit, others


def _refuse_unknown_names(table: Table, hints: Hints) -> None:
    for flag, names in (("--ignore", hints.ignore), ("--keep", hints.keep)):
        for name in names:
            if name.lower().startswith(("row:", "column:", "sheet:")) or table.find(name):
                continue
            if not any(same_name(name, cell_text(cell)) for c in table.columns[:3] for cell in c.distinct):
                known = listed(column.label or column.reference for column in table.columns)
                raise InputError(
                    f"{table.body.name}: {flag}: no column or row is {name!r:.60}; the columns: {known}"
                )


def _refuse_false_gaps(column: Column) -> None:
    """An empty cell skips a stage, but a merged cell or the end of a short row may have lost its time."""
    body = column.body
    if not body.merged and not body.row_lengths:
        return
    for row in (row for row, cell in enumerate(column.cells) if cell is None):
        number, letters = position = body.position(row, column.index)
        if position in body.merged:
            raise column.refusal(
                row, "the cell is merged with another; unmerge it and give each its own time"
            )
        if letters > body.row_lengths.get(number, letters):
            raise column.refusal(
                row, f"the row ends too early; to skip a stage, leave an empty cell after {body.delimiter!r}"
            )


def _wide_names(roles: Roles, times: Floats, hints: Hints) -> tuple[list[str], list[str]]:
    """The names of the jobs and stages, once nothing among them is in doubt."""
    column = roles.named.get("job")
    jobs = column.names("job's name") if column else list(numbered("J", len(times)))
    if column and (row := _first_repeat(jobs)) is not None:
        raise column.refusal(
            row,
            f"the job {jobs[row]!r:.60} appears twice; rename one, or pass --ignore {column.reference} to "
            "number the jobs instead",
        )
    pruning.refuse_unlabelled_total(roles.stages, times, hints, jobs)
    refuse_false_stages(roles, times)
    stages = [words.split_unit(stage.label)[0] or f"M{at}" for at, stage in enumerate(roles.stages, 1)]
    if (at := _first_repeat(stages)) is not None:
        stage = roles.stages[at]
        raise stage.doubt(f"repeats a stage's name; rename it, or pass --ignore {stage.reference}")
    return jobs, stages


def _first_repeat(names: Sequence[str]) -> int | None:
    first: dict[str, int] = {}
    return next((at for at, name in enumerate(names) if first.setdefault(name, at) != at), None)


def _families(column: Column, operations: Operations | None) -> list[str]:
    if operations is None:
        return column.names("family")
    index = {cell: float(at) for at, cell in enumerate(column.distinct)}
    per_job = operations.per_job(column, np.array([index.get(cell, np.nan) for cell in column.cells]))
    for job in np.flatnonzero(np.isnan(per_job))[:1]:
        raise column.refusal(operations.first_row(job), "the family is missing")
    return [cell_text(column.distinct[int(at)]) for at in per_job]
