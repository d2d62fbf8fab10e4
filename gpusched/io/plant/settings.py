"""The sheet Settings: a name and a value in each row. A flag overrides it."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.plant.moment_cells import calendar_value
from gpusched.io.plant.sheet import heading, yes_or_no
from gpusched.io.tables import words
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.table import listed
from gpusched.model.fields import PASSING_MODES
from gpusched.model.limits import MAX_LINES

_SWITCHES = {
    "pausing": "pausing",
    "split families": "split_families",
    "no wait": "no_wait",
    "blocking": "blocking",
}
_KNOWN = "Start, Unit, Lines, Passing, Pausing, Split families, No wait and Blocking"


def read_settings(sheets: dict[str, list[Grid]], account: Account) -> dict[str, Any]:
    """Arguments of the problem. The start and the unit go to the account's hints."""
    found: dict[str, Any] = {}
    for grid in sheets.get("settings", ()):
        for at, (name, value) in enumerate(row[:2] for row in grid.rows if grid.width > 1):
            if (
                value is None
                or words.means(value, "remark")
                or account.asked("ignore", grid.row_reference(at))
            ):
                continue
            try:
                setting = _setting(name, value, grid.place(at, 1), account)
            except Doubt:
                raise
            except InputError as error:
                account.faults[str(error)] = grid.name, *grid.position(at, 1)
                continue
            if not setting:
                cause = (
                    f"{grid.place(at, 0)}: {cell_text(name)!r:.60} was left out, as the settings are {_KNOWN}"
                )
                account.warn(cause, {flag("ignore", grid.row_reference(at)): "if it does not matter"})
            found |= setting
    if found.get("unit", account.hints.unit) != account.hints.unit is not None:
        account.warn(
            f"the settings give the unit as {found['unit']}, but plain numbers were read as {account.hints.unit}"
        )
    found = {name: value for name, value in found.items() if getattr(account.hints, name, None) is None}
    if found:
        account.notes.append(f"Settings: {listed(f'{name} {value}' for name, value in found.items())}")
    account.hints = replace(
        account.hints, **{name: found.pop(name) for name in ("start", "unit") if name in found}
    )
    return found


def _setting(name: Cell, value: Cell, place: str, account: Account) -> dict[str, Any]:
    text, key = cell_text(value), words.key(name)
    if key in _SWITCHES:
        return {_SWITCHES[key]: yes_or_no(value, place)}
    if heading(name, "start") or key in ("plan start", "schedule start"):
        start = calendar_value(value, place, account)
        if isinstance(start, date):
            return {"start": start if isinstance(start, datetime) else datetime.combine(start, time())}
        wanted = "a date such as 2027-01-04 06:00"
    elif heading(name, "unit"):
        if unit := words.unit_of(value):
            return {"unit": unit}
        wanted = "seconds, minutes, hours or days"
    elif heading(name, "line"):
        if text.isascii() and text.isdigit() and 1 <= int(text[:9]) <= MAX_LINES:
            return {"lines": int(text)}
        wanted = f"a number of lines from 1 to {MAX_LINES:,}"
    elif key == "passing":
        if text.lower() in PASSING_MODES:
            return {"passing": text.lower()}
        wanted = " or ".join(PASSING_MODES)
    else:
        return {}
    raise InputError(f"{place}: {text!r:.40} is not {wanted}")
