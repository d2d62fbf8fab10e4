"""The start and end cells of a plan, in whichever notation a spreadsheet has saved them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import product

import numpy as np

from gpusched.errors import InputError
from gpusched.io.clock import Clock
from gpusched.io.grids import Cell, Unreadable
from gpusched.limits import MAX_DECIMALS, MAX_INTEGER_VALUE
from gpusched.quantities import Number

_GROUPINGS = {".": ", '\xa0\u202f", ",": ". '\xa0\u202f"}
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]{{0,20}}|[1-9][0-9]{{0,2}}(?:[{grouping}][0-9]{{3}}){{1,6}})"
        rf"(?:[{mark}][0-9]{{1,30}})?(?<=[0-9])(?:[eE][+-]?[0-9]{{1,2}})?"
    )
    for mark, grouping in _GROUPINGS.items()
}
_DATE = re.compile(
    r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})"
    r"(?:[\sT,]{1,3}([0-9]{1,2})[:.]([0-9]{2})(?::([0-9]{2}(?:\.[0-9]{1,6})?))?\s?(?:([ap])\.?m\.?)?)?",
    re.IGNORECASE,
)
_TWO_WAYS = re.compile(r"[.,/]|^[0-9]{1,2}-")


def read_times(
    cells: Sequence[Cell],
    clock: Clock,
    place: Callable[[int], str],
    fit: Callable[[list[Number]], tuple[int, ...]],
) -> list[Number]:
    """Numbers for `cells`. Where 1,500 or 01/04/2027 reads two ways, the way with the best `fit` is taken."""
    distinct = dict.fromkeys(cells)
    in_doubt = any(isinstance(cell, str) and _TWO_WAYS.search(cell) for cell in distinct)
    readings: list[list[Number]] = []
    failures = []
    for mark, day_first in product(".,", (True, False)) if in_doubt else [(".", True)]:
        numbers = {}
        for cell in distinct:
            try:
                numbers[cell] = _time(cell, clock, mark, day_first)
            except InputError as error:
                failures.append((cells.index(cell), str(error)))
                break
        else:
            if (reading := [numbers[cell] for cell in cells]) not in readings:
                readings.append(reading)
    if not readings:
        at, cause = max(failures)  # the notation that got furthest is the file's own
        raise InputError(f"{place(at)}: {cause}")
    best, *others = sorted(readings, key=fit, reverse=True) if len(readings) > 1 else readings
    if others and fit(others[0]) == fit(best):
        at = int(np.argmax(np.array(best) != np.array(others[0])))
        raise InputError(
            f"{place(at)}: {cells[at]!r} can be read in two ways; "
            "write dates as 2027-01-04 06:00, and numbers without thousands separators"
        )
    return best


def _time(cell: Cell, clock: Clock, mark: str, day_first: bool) -> Number:
    if isinstance(cell, str):
        cell = _parsed(cell, mark, day_first)
    if isinstance(cell, datetime):
        return clock.to_number(cell)
    if isinstance(cell, timedelta):
        raise InputError(f"the time {cell} has no date; write it as 2027-01-04 06:00")
    if cell is None or isinstance(cell, Unreadable):
        raise InputError(str(cell or "the time is missing"))
    if not abs(cell) < MAX_INTEGER_VALUE:
        raise InputError(f"the time {cell} is too large")
    return round(cell, MAX_DECIMALS)  # a formula leaves noise in the last digits


def _parsed(text: str, mark: str, day_first: bool) -> Number | datetime:
    if _NUMBERS[mark].fullmatch(text):
        digits = re.sub(f"[{_GROUPINGS[mark]}]", "", text).replace(",", ".")
        return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
    if match := _DATE.fullmatch(text):
        first, second, third, hour, minute = (int(part or 0) for part in match.groups()[:5])
        if len(match[1]) == 4:
            year, month, day = first, second, third
        else:
            year = third if len(match[3]) == 4 else 2000 + third
            day, month = (first, second) if day_first else (second, first)
        if match[7]:
            hour = hour % 12 + 12 * (match[7].lower() == "p")
        try:
            return datetime(year, month, day, hour, minute) + timedelta(seconds=float(match[6] or 0))
        except (ValueError, OverflowError):
            pass
    raise InputError(f"{text!r:.60} is neither a number nor a date such as 2027-01-04 06:00")
