"""The numbers in the table of jobs: each row's times, with its quantity and setups, and each job's values."""

from __future__ import annotations

import numpy as np

from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.amounts import Amounts, Floats
from gpusched.io.tables.attributes import graded, mark_calendar, moments
from gpusched.io.tables.long_form import Operations
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.suspicions import weigh_numbers
from gpusched.io.tables.table import Column, row_titles
from gpusched.model.limits import MAX_DECIMALS

_VALUES = ("release", "due", "weight", "rank", "quantity")


def read_numbers(roles: Roles, operations: Operations | None) -> tuple[Floats, dict[str, Floats]]:
    account, lags = roles.account, [column for role, column in roles.named.items() if role == "lag"]
    for column in (*roles.times, *roles.named.values(), *roles.setups):
        _check_cells(column, column in roles.times, account)
    spans = {column: roles.with_units(column) for column in (*roles.times, *roles.setups, *lags)}
    named = {role: column.unmerged() for role, column in roles.named.items() if role in _VALUES}
    named |= {role: graded(named[role], role, account) for role in named.keys() & {"weight", "rank"}}
    amounts = Amounts([*spans.values(), *named.values()], account)
    dates = {role: mark_calendar(named[role], amounts, roles.times) for role in _VALUES[:2] if role in named}
    amounts.settle_unit([*spans.values()], [named[role] for role in dates if not dates[role]])
    times = np.column_stack([amounts.durations(spans[column]) for column in roles.times])
    if not operations and not account.faults:
        weigh_numbers(roles, times)
    elif operations and (empty := roles.times[0].rows_of({None})):
        account.warn(
            f"these operations have no time, and were left out: {row_titles(roles.table.body, empty)}"
        )
    values = {role: moments(named[role], role, amounts, dates[role]) for role in dates}
    values |= {role: amounts.plain(column) for role, column in named.items() if role not in dates}
    if (counts := values.get("quantity")) is not None:
        if operations:  # a job's rows may state it once
            values["quantity"] = operations.per_job(named["quantity"], counts, may_differ=True)
            counts = np.where(np.isnan(counts), values["quantity"][operations.job], counts)
        named["quantity"].fault(account, np.flatnonzero(np.isnan(counts)).tolist(), "the quantity is missing")
        times = np.round(times * np.nan_to_num(counts, nan=1)[:, None], MAX_DECIMALS)
    for column, run in roles.setups.items():
        if run is None or run in roles.times:
            own, added = (
                times[:, roles.times.index(run) if run else 0],
                amounts.durations(spans[column]),
            )
            own[added > 0] = np.round(np.nan_to_num(own) + added, MAX_DECIMALS)[added > 0]
    if operations:
        values |= {
            role: operations.per_job(named[role], values[role]) for role in named if role != "quantity"
        }
        if lags:
            values["lags"] = operations.table(amounts.durations(spans[lags[0]]))
    if (ranks := values.pop("rank", None)) is not None:
        values["weight"] = ranks if roles.named["rank"].is_text else np.nanmax(ranks, initial=0) + 1 - ranks
        account.notes.append("The last rank weighs 1, and each earlier one 1 more")
    return times, values


def _check_cells(column: Column, holds_times: bool, account: Account) -> None:
    """An empty cell skips a stage, but a merged cell or the end of a short row may have lost its time.

    A filter may hide finished orders, or only those that someone was not looking at.
    """
    body = column.body
    is_marked = body.merged or body.row_lengths or body.hidden_rows or body.hidden_columns
    for row, cell in enumerate(column.cells if is_marked else ()):
        number, letters = body.position(row, column.index)
        hidden = "row" if number in body.hidden_rows else "column" if letters in body.hidden_columns else None
        if hidden and not account.hints.hidden:
            raise Doubt(
                f"{column.place(row)}: this {hidden} is hidden", {"--hidden read": "", "--hidden skip": ""}
            )
        if holds_times and cell is None and (number, letters) in body.merged:
            column.fault(account, [row], "the cell is merged with another; give each its own time")
        elif holds_times and cell is None and letters > body.row_lengths.get(number, letters):
            column.fault(account, [row], "the row ends too early; to skip a stage, leave an empty cell")
