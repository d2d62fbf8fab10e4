"""From the table of jobs to the arguments of a problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.amounts import Amounts, Floats
from gpusched.io.tables.attributes import graded, mark_calendar, moments
from gpusched.io.tables.long_form import Operations
from gpusched.io.tables.names import loosely, names_in
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.rows import Rows
from gpusched.io.tables.suspicions import weigh_neighbours, weigh_numbers
from gpusched.io.tables.table import Column, Table, about_rows, listed
from gpusched.model.fields import numbered
from gpusched.model.limits import MAX_DECIMALS

_DEFAULTS = {"release": 0.0, "weight": 1.0}
_MOST_STAGES = 60  # a column taken for a stage by mistake must be seen


@dataclass
class Jobs:
    name: str  # of the file and sheet
    arguments: dict[str, Any]  # of `Problem`; the times hold NaN where a stage is skipped
    other_columns: dict[str, list[str]]
    machine_counts: list[Column] = field(default_factory=list)  # one cell for each stage
    choices: list[tuple[int, int, str, float]] = field(default_factory=list)  # job, stage, machines, time
    quantities: Floats | None = None


def read_jobs(whole: Table, long_form: bool, known: Collection[str], account: Account) -> Jobs:
    rows = Rows(whole, long_form, account)
    if not (table := rows.kept).body.rows:
        raise InputError(f"{table.body.name}: no row is left for a job")
    roles = Roles(table, long_form, known, account)
    _check_cells(roles)
    operations = Operations(roles) if long_form else None
    if not operations:
        weigh_neighbours(roles)
    times, values = _numbers(roles, operations)
    jobs = Jobs(table.body.name, {}, {})
    if operations:
        job_names, stage_names = operations.job_names, operations.stage_names
        if "machine" in roles.named:
            machines = roles.named["machine"].unmerged().texts()
            jobs.choices = list(
                zip(
                    operations.job.tolist(),
                    operations.stage.tolist(),
                    machines,
                    times[:, 0].tolist(),
                    strict=True,
                )
            )
        times = operations.table(times[:, 0])
    else:
        job_names, stage_names = _wide_names(roles, len(times))
    if (idle := np.flatnonzero(np.isnan(times).all(axis=1))).size:
        at = np.flatnonzero(np.isin(operations.job, idle)) if operations else idle
        cause = (
            f"{roles.times[0].place(at[0])}: job {listed(repr(job_names[job]) for job in idle)} has no times"
        )
        account.doubts.append(
            Doubt(cause, {about_rows(table.body, at.tolist(), "ignore")[1]: "or fill them in"})
        )
    jobs.arguments = {"times": times, "job_names": job_names, "stage_names": stage_names}
    jobs.quantities = values.pop("quantity", None)
    each = "row per operation" if long_form else "column per job" if table.body.transposed else "row per job"
    account.notes += [
        f"Jobs (one {each}): {listed(job_names)}",
        f"Stages: {listed(stage_names, _MOST_STAGES)}",
        *_described(roles, times),
    ]
    for role, numbers in values.items():
        if (empty := int(np.isnan(numbers).sum())) and role != "lags":
            account.notes.append(
                f"Jobs without a {role}: {empty:,}"
                + (f", taken as {_DEFAULTS[role]:g}" if role in _DEFAULTS else "")
            )
        jobs.arguments["weights" if role == "weight" else role] = np.ma.masked_invalid(
            np.nan_to_num(numbers, nan=_DEFAULTS.get(role, np.nan))
        )
    if "family" in roles.named:
        jobs.arguments["families"] = _families(roles.named["family"].unmerged(), operations, account)
    if rows.machines is not None:
        counts = whole.take_rows([rows.machines]).columns
        jobs.machine_counts = [counts[table.columns.index(stage)] for stage in roles.times]
    for column in table.columns:
        if column in roles.ignored and not column.is_blank and column.label not in jobs.other_columns:
            texts = column.unmerged().texts()
            jobs.other_columns[column.label or column.title] = (
                operations.texts(texts) if operations else texts
            )
    return jobs


def _numbers(roles: Roles, operations: Operations | None) -> tuple[Floats, dict[str, Floats]]:
    """Each row's times, with its quantity and setups; and each job's values by role."""
    account, named = roles.account, {role: column.unmerged() for role, column in roles.named.items()}
    weight = "rank" if "rank" in named else "weight"
    ranked = weight == "rank" and not named["rank"].is_text
    if weight in named:
        named["weight"] = graded(named[weight], weight, account)
    setups = {
        column: 0 if operations else roles.times.index(run)
        for column, run in roles.setups.items()
        if operations or run in roles.times
    }
    setups |= {roles.named["setup"]: 0} if "setup" in named else {}
    spans = {
        c: roles.with_units(c) for c in (*roles.times, *setups, *([named["lag"]] if "lag" in named else ()))
    }
    extras: dict[str, Column] = {
        role: named[role] for role in ("release", "due", "weight", "quantity") if role in named
    }
    amounts = Amounts([*spans.values(), *extras.values()], account)
    calendars = {
        role: mark_calendar(extras[role], amounts, roles.times)
        for role in ("release", "due")
        if role in extras
    }
    amounts.settle_unit(
        list(spans.values()), [extras[role] for role, cells in calendars.items() if not cells]
    )
    times = np.column_stack([amounts.durations(spans[column]) for column in roles.times])
    if not operations and not account.faults:
        weigh_numbers(roles, times)
    values = {
        role: moments(column, role, amounts, calendars[role]) if role in calendars else amounts.plain(column)
        for role, column in extras.items()
    }
    if ranked:
        values["weight"] = np.nanmax(values["weight"], initial=0) + 1 - values["weight"]
        account.notes.append("The last rank weighs 1, and each earlier one 1 more")
    quantities = values.get("quantity")
    if operations:
        values = {role: operations.per_job(extras[role], values[role], role == "quantity") for role in values}
        if "lag" in named:
            values["lags"] = np.nan_to_num(operations.table(amounts.durations(spans[named["lag"]])))
    if quantities is not None:
        quantities = (
            np.where(np.isnan(quantities), values["quantity"][operations.job], quantities)
            if operations
            else quantities
        )
        extras["quantity"].fault(
            account, np.flatnonzero(np.isnan(quantities)).tolist(), "the quantity is missing"
        )
        times = times * np.nan_to_num(quantities, nan=1)[:, None]
    for column, stage in setups.items():
        added = amounts.durations(spans[column])
        times[:, stage] = np.where(added > 0, np.nan_to_num(times[:, stage]) + added, times[:, stage])
    return (np.round(times, MAX_DECIMALS) if setups or quantities is not None else times), values


def _check_cells(roles: Roles) -> None:
    """An empty cell skips a stage, but a merged cell or the end of a short row may have lost its time.

    A filter may hide finished orders, or only those that someone was not looking at.
    """
    for column in (*roles.times, *roles.named.values(), *roles.setups):
        body = column.body
        if not (body.merged or body.row_lengths or body.hidden_rows or body.hidden_columns):
            continue
        for row, cell in enumerate(column.cells):
            number, letters = position = body.position(row, column.index)
            if not roles.account.hints.hidden and (
                number in body.hidden_rows or letters in body.hidden_columns
            ):
                what = "row" if number in body.hidden_rows else "column"
                raise Doubt(
                    f"{column.place(row)}: this {what} is hidden", {"--hidden read": "", "--hidden skip": ""}
                )
            if cell is None and column in roles.times and position in body.merged:
                column.fault(
                    roles.account,
                    [row],
                    "the cell is merged with another; unmerge it and give each its own time",
                )
            elif (
                cell is None
                and column in roles.times
                and letters == body.row_lengths.get(number, letters) + 1
            ):
                column.fault(
                    roles.account,
                    [row],
                    f"the row ends too early; to skip a stage, leave an empty cell after {body.delimiter!r}",
                )


def _wide_names(roles: Roles, count: int) -> tuple[list[str], list[str]]:
    column, account = roles.named.get("job"), roles.account
    jobs = names_in(column, "job", account, groups=False) if column else list(numbered("J", count))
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
    return jobs, stages


def _families(column: Column, operations: Operations | None, account: Account) -> list[str]:
    if operations:  # a job's rows may state it once
        index = {cell: float(at) for at, cell in enumerate(column.distinct)}
        per_job = operations.per_job(column, np.array([index.get(cell, np.nan) for cell in column.cells]))
        cells = [None if np.isnan(at) else column.distinct[int(at)] for at in per_job[operations.job]]
        column = Column(column.label, cells, column.body, column.index)
    names = names_in(column, "family", account)
    return [names[row] for row in np.unique(operations.job, return_index=True)[1]] if operations else names


def _described(roles: Roles, times: Floats) -> list[str]:
    ignored = (
        f"{c.title}, {why}"
        for c, why in roles.ignored.items()
        if (c.label or not c.is_blank) and c not in roles.setups
    )
    facts = {
        "Used": ", ".join(f"{role} from {column.title}" for role, column in roles.named.items()),
        "Ignored": "; ".join(ignored),
        "Setups that were added to the times": listed(
            c.title for c in (*roles.setups, roles.named.get("setup")) if c
        ),
        "Multiplied by the quantity": "the times, but no setup" * ("quantity" in roles.named),
        "Skipped operations (no time given)": f"{np.isnan(times).sum():,}",
        "Times of 0, which still queue at their machine while an empty cell skips it": f"{(times == 0).sum():,}",
    }
    return [f"{what}: {text}" for what, text in facts.items() if text not in ("", "0")]
