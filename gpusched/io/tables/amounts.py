"""Turning columns of numbers, durations and dates into arrays on one unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from gpusched.io.clock import UNIT_SECONDS
from gpusched.io.grids.grid import Cell, Unreadable, cell_text
from gpusched.io.hints import Hints
from gpusched.io.tables.dates import evident_order
from gpusched.io.tables.spelling import Value, evident_decimal, parse_value
from gpusched.io.tables.table import Column
from gpusched.io.tables.words import role_of, split_unit
from gpusched.model.limits import MAX_DECIMALS

Floats = NDArray[np.float64]  # NaN where a cell is empty

_ROUNDED_DECIMALS = 6
_MICROSECOND = timedelta(microseconds=1)
_SERIAL_ZERO = datetime(1899, 12, 30)


class Amounts:
    """Reads columns that share a decimal mark, a date order and a unit."""

    def __init__(self, columns: Sequence[Column], hints: Hints, notes: list[str]) -> None:
        texts = {cell for column in columns for cell in column.distinct if isinstance(cell, str)}
        texts = {text for text in texts if not text.isdigit()}
        self._decimal = hints.decimal or evident_decimal(texts)
        if self._decimal is None and columns[0].body.delimiter in (",", " "):
            self._decimal = None if any("," in text for text in texts) else "point"
        self._date_order = hints.date_order or evident_order(texts)
        self._notes = notes
        self._known: dict[Cell, Value] = {None: None}
        for column in columns:
            self._parse(column)
        self.unit: str | None = None

    def settle_unit(self, columns: Sequence[Column], stated: str | None) -> None:
        """Take the stated unit, or else the finest that the headers and durations of `columns` use."""
        self.unit = stated
        if stated:
            return
        headed = {unit for column in columns if (unit := split_unit(column.label)[1])}
        durations = {v for column in columns for v in self._values(column) if isinstance(v, timedelta)}
        units = headed | {"seconds" if span % timedelta(minutes=1) else "minutes" for span in durations}
        if not units:
            return
        for column in columns:
            if not durations and len(headed) == 1 and role_of(column.label) in ("release", "due"):
                continue  # they are on the scale of the processing times
            bare = [cell for cell in column.distinct if isinstance(v := self._known[cell], float) and v]
            if bare and not split_unit(column.label)[1]:
                raise self._refusal(column, bare[0], "has no unit, while other times have one; pass --unit")
        self.unit = min(units, key=UNIT_SECONDS.__getitem__)
        self._notes.append(f"Times are in {self.unit}")

    def plain(self, column: Column) -> Floats:
        """Numbers without a unit: weights, counts."""
        for cell in column.distinct:
            if isinstance(self._known[cell], timedelta | datetime):
                raise self._refusal(column, cell, "is not a plain number")
        return self._array(column, {cell: self._known[cell] for cell in column.distinct})

    def durations(self, column: Column) -> Floats:
        own_unit = split_unit(column.label)[1]
        return self._array(column, {cell: self._duration(column, cell, own_unit) for cell in column.distinct})

    def moments(self, column: Column, start: datetime | None, confirmed: bool) -> Floats:
        """Dates, or times since the start. What lies before the start counts as the start."""
        if start is not None and not confirmed:
            self._refuse_disguised_dates(column, start)
        own_unit = split_unit(column.label)[1]
        numbers: dict[Cell, float | None] = {}
        for cell in column.distinct:
            value = self._known[cell]
            if not isinstance(value, datetime):
                numbers[cell] = self._duration(column, cell, own_unit)
            elif start is None or self.unit is None:
                cause = 'is a date; pass --start and --unit, as in --start "2027-01-04 06:00" --unit minutes'
                raise self._refusal(column, cell, f"{cause}, or --ignore {column.reference}")
            else:
                if value < start:
                    self._note(f"Dates before --start in {column.title} count as the start")
                if value.time() == time():
                    self._note(f"Dates without a time in {column.title} mean 00:00, when the day begins")
                numbers[cell] = self._in_unit(column, cell, _seconds(max(value, start) - start))
        return self._array(column, numbers)

    def _parse(self, column: Column) -> None:
        for cell in column.distinct:
            if cell in self._known:
                continue
            if isinstance(cell, Unreadable):
                raise column.refusal(column.cells.index(cell), cell.cause)
            try:
                value = parse_value(cell, self._decimal, self._date_order)
            except ValueError as error:
                raise self._refusal(column, cell, str(error)) from None
            if isinstance(value, float) and not value.is_integer():
                value = float(f"{value:.15g}")
                if round(value, MAX_DECIMALS) != value:
                    value = round(value, _ROUNDED_DECIMALS)
                    self._note(
                        f"Numbers with over {MAX_DECIMALS} decimals were rounded to {_ROUNDED_DECIMALS}"
                    )
            self._known[cell] = value

    def _values(self, column: Column) -> list[Value]:
        return [self._known[cell] for cell in column.distinct]

    def _duration(self, column: Column, cell: Cell, own_unit: str | None) -> float | None:
        value = self._known[cell]
        if isinstance(value, datetime):
            raise self._refusal(column, cell, "is a date, not a duration")
        if isinstance(value, timedelta):
            in_minutes = re.search(r"(?<!:)\bm+:ss", column.label.lower()) and str(cell).count(":") == 1
            return self._in_unit(column, cell, _seconds(value) / (60 if in_minutes else 1))
        if value is None or own_unit in (None, self.unit):
            return value
        return self._in_unit(column, cell, Fraction(repr(value)) * UNIT_SECONDS[str(own_unit)])

    def _in_unit(self, column: Column, cell: Cell, seconds: Fraction) -> float:
        if self.unit is None:
            raise self._refusal(column, cell, "has a unit, but the processing times have none; pass --unit")
        number = seconds / UNIT_SECONDS[self.unit]
        if 10**MAX_DECIMALS % number.denominator:
            finer = "seconds" if seconds % 60 else "minutes"
            raise self._refusal(
                column, cell, f"is not an exact decimal in {self.unit}; give the times in {finer}"
            )
        return float(number)

    def _refuse_disguised_dates(self, column: Column, start: datetime) -> None:
        """8:30 may be a time of day, and 46391 or 20270104 a date that lost its format."""
        serial = (start - _SERIAL_ZERO).days
        values = {cell: self._known[cell] for cell in column.distinct}
        numbers = {cell: value for cell, value in values.items() if isinstance(value, float)}
        doubts = {
            cell: "a time of day"
            for cell, value in values.items()
            if isinstance(value, timedelta) and not value.days and ":" in str(cell) and start.time() != time()
        }
        if all(abs(n - serial) < 366 or abs(n // 10**4 - start.year) < 2 for n in numbers.values()):
            doubts |= dict.fromkeys(numbers, "a date written as a number")
        for cell, doubt in doubts.items():
            flag = f"--column {role_of(column.label)}={column.reference}"
            cause = f"may be {doubt}; write the full date, or pass {flag} if it is the time since --start"
            raise self._refusal(column, cell, cause)

    def _array(self, column: Column, numbers: dict[Cell, Value] | dict[Cell, float | None]) -> Floats:
        lookup = {cell: np.nan if number is None else number for cell, number in numbers.items()} | {
            None: np.nan
        }
        return np.fromiter(map(lookup.__getitem__, column.cells), np.float64, len(column.cells))

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _refusal(self, column: Column, cell: Cell, cause: str) -> Exception:
        return column.refusal(column.cells.index(cell), f"{cell_text(cell)!r:.40} {cause}")


def _seconds(span: timedelta) -> Fraction:
    return Fraction(span // _MICROSECOND, 10**6)
