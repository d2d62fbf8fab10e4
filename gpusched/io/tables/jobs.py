"""From the table of jobs to the arguments of a problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.long_form import Operations
from gpusched.io.tables.names import loosely, names_in
from gpusched.io.tables.numbers import read_numbers
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.rows import Rows
from gpusched.io.tables.suspicions import weigh_neighbours
from gpusched.io.tables.table import Column, Table, listed, row_flags
from gpusched.model.fields import numbered

_DEFAULTS = {"release": 0, "due": np.nan, "weight": 1, "lags": 0}
_MOST_STAGES = 60  # a column taken for a stage by mistake must be seen


@dataclass
class Jobs:
    name: str  # of the file and sheet
    arguments: dict[str, Any]  # of `Problem`; the times hold NaN where a stage is skipped
    quantities: Floats | None
    other_columns: dict[str, list[str]] = field(default_factory=dict)
    machine_counts: list[Column] = field(default_factory=list)  # one cell for each stage
    choices: list[tuple[int, int, str, float]] = field(default_factory=list)  # job, stage, machines, time


def read_jobs(whole: Table, long_form: bool, known: Collection[str], account: Account) -> Jobs:
    rows = Rows(whole, long_form, account)
    if not (table := rows.kept).body.rows:
        raise InputError(f"{table.body.name}: no row is left for a job")
    roles = Roles(table, long_form, known, account)
    operations = Operations(roles) if long_form else None
    if not operations:
        weigh_neighbours(roles)
    by_row, values = read_numbers(roles, operations)
    times = operations.table(by_row[:, 0]) if operations else by_row
    names, stages = (operations.job_names, operations.stage_names) if operations else _wide_names(roles)
    if (idle := np.flatnonzero(np.isnan(times).all(axis=1))).size:
        at = (np.flatnonzero(np.isin(operations.job, idle)) if operations else idle).tolist()
        cause = f"{roles.times[0].place(at[0])}: job {listed(repr(names[job]) for job in idle)} has no times"
        account.doubts.append(Doubt(cause, {row_flags(table.body, at): "or fill them in"}))
    arguments: dict[str, Any] = {"times": times, "job_names": names, "stage_names": stages}
    jobs = Jobs(table.body.name, arguments, values.pop("quantity", None))
    for role, numbers in values.items():
        numbers = np.nan_to_num(numbers, nan=_DEFAULTS[role])
        arguments["weights" if role == "weight" else role] = np.ma.masked_invalid(numbers)
    if "family" in roles.named:
        arguments["families"] = _families(roles.named["family"].unmerged(), operations, account)
    if rows.machines:
        counts = whole.take_rows(rows.machines).columns
        jobs.machine_counts = [counts[table.columns.index(stage)] for stage in roles.times]
    if operations and operations.machines:
        places = operations.job.tolist(), operations.stage.tolist(), operations.machines
        jobs.choices = list(zip(*places, by_row[:, 0].tolist(), strict=True))
    for column in (column for column in table.columns if column in roles.ignored and not column.is_blank):
        header = column.title if column.label in ("", *jobs.other_columns) else column.label
        texts = column.unmerged().texts()
        jobs.other_columns[header] = operations.texts(texts) if operations else texts
    account.notes += _described(roles, arguments, values)
    return jobs


def _wide_names(roles: Roles) -> tuple[list[str], list[str]]:
    column, account = roles.named.get("job"), roles.account
    jobs = (
        names_in(column, "job", account, groups=False) if column else numbered("J", len(roles.times[0].cells))
    )
    if column and (repeated := [name for name, times in Counter(jobs).items() if name and times > 1]):
        row = jobs.index(repeated[0], jobs.index(repeated[0]) + 1)
        cause = f"{column.place(row)}: the job {listed(map(repr, repeated))} appears twice"
        if "job" in account.hints.columns:
            raise InputError(f"{cause}; rename one")
        account.doubts.append(Doubt(cause, {column.flag("ignore"): "to number the jobs, or else rename one"}))
    stages = [roles.stage_name(stage) or f"M{at}" for at, stage in enumerate(roles.times, 1)]
    first: dict[str, int] = {}
    for at, (stage, name) in enumerate(zip(roles.times, stages, strict=True)):
        if (earlier := first.setdefault(loosely(name), at)) != at and stages[earlier] == name:
            account.doubts.append(
                stage.doubt("repeats a stage's name", {stage.flag("ignore"): "or rename it"})
            )
        elif earlier != at:
            account.warn(f"{name!r:.60} is nearly {stages[earlier]!r:.60}; they were taken for two stages")
    return list(jobs), stages


def _families(column: Column, operations: Operations | None, account: Account) -> list[str]:
    if operations is None:
        return names_in(column, "family", account)
    index = {cell: float(at) for at, cell in enumerate(column.distinct)}  # a job's rows may state it once
    per_job = operations.per_job(column, np.array([index.get(cell, np.nan) for cell in column.cells]))
    cells = [None if np.isnan(at) else column.distinct[int(at)] for at in per_job[operations.job]]
    names = names_in(replace(column, cells=cells), "family", account)
    return [names[row] for row in np.unique(operations.job, return_index=True)[1]]


def _described(roles: Roles, arguments: dict[str, Any], values: dict[str, Floats]) -> list[str]:
    times, each = arguments["times"], "column per job" if roles.table.body.transposed else "row per job"
    ignored = ((c, why) for c, why in roles.ignored.items() if c.label or not c.is_blank)
    facts = {
        f"Jobs (one {'row per operation' if roles.long_form else each})": listed(arguments["job_names"]),
        "Stages": listed(arguments["stage_names"], _MOST_STAGES),
        "Used": ", ".join(f"{role} from {column.title}" for role, column in roles.named.items()),
        "Ignored": "; ".join(f"{column.title}, {why}" for column, why in ignored),
        "Multiplied by the quantity": "the times, but no setup" if "quantity" in roles.named else "",
        "Setups that were added to the times": listed(column.title for column in roles.setups),
        "Skipped operations (no time given)": int(np.isnan(times).sum()),
        "Times of 0, which still queue at their machine": int((times == 0).sum()),
        **{f"Jobs without a {role}": int(np.isnan(values[role]).sum()) for role in values if role != "lags"},
    }
    return [f"{what}: {fact}" for what, fact in facts.items() if fact]
