"""The sheet Settings: a name and a value in each row. A flag overrides it."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.plant.moment_cells import calendar_value
from gpusched.io.plant.sheet import Sheet, heading, yes_or_no
from gpusched.io.tables import words
from gpusched.io.tables.account import Account
from gpusched.io.tables.table import listed, row_flags
from gpusched.model.fields import PASSING_MODES
from gpusched.model.limits import MAX_LINES

_SWITCHES = ("pausing", "split families", "no wait", "blocking")
_KNOWN = "Start, Unit, Lines, Passing, Pausing, Split families, No wait and Blocking"


def read_settings(sheets: dict[str, list[Grid]], account: Account) -> dict[str, Any]:
    """Arguments of the problem. The start and the unit go to the account's hints."""
    found: dict[str, Any] = {}
    for grid in sheets.get("settings", ()):
        sheet = Sheet(grid, lambda cell: words.means(cell, "remark", "settings_sheet"), account)
        names, values = (sheet.take(role, test=lambda column: True) for role in ("names", "values"))
        for row in sheet.rows:
            if names and values and values.cells[row] is not None:
                with sheet.reading(row):
                    found |= (
                        setting := _setting(names.cells[row], values.cells[row], values.place(row), account)
                    )
                    if not setting:
                        cause = f"{names.place(row)}: {names.cells[row]!r:.60} is none of {_KNOWN}, and was left out"
                        account.warn(cause, {row_flags(names.body, [row]): "if it does not matter"})
        sheet.finish()
    if (unit := account.hints.unit) and found.get("unit", unit) != unit:
        account.warn(f"the settings give the unit as {found['unit']}, but plain numbers were read as {unit}")
    found = {name: value for name, value in found.items() if not getattr(account.hints, name, None)}
    shown = listed(f"{words.key(name)} {value}" for name, value in found.items())
    account.notes += [f"Settings: {shown}"] if found else []
    clock = {name: found.pop(name) for name in ("start", "unit") if name in found}
    account.hints = replace(account.hints, **clock)
    return found


def _setting(name: Cell, value: Cell, place: str, account: Account) -> dict[str, Any]:
    text, key = cell_text(value), words.key(name)
    if key in _SWITCHES:
        return {key.replace(" ", "_"): yes_or_no(value, place)}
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
