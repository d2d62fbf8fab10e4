"""Turning columns of numbers, durations and dates into arrays on one unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, time, timedelta
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gpusched.io.clock import UNIT_SECONDS
from gpusched.io.grids.grid import Cell, Unreadable, cell_text
from gpusched.io.tables.account import MOST_SHOWN, Account, Doubt
from gpusched.io.tables.dates import evident_order
from gpusched.io.tables.spelling import Value, evident_decimal, parse_value
from gpusched.io.tables.table import Column
from gpusched.model.limits import MAX_DECIMALS

Floats = NDArray[np.float64]  # NaN where a cell is empty

_ROUNDED_DECIMALS = 6


class Amounts:
    """Reads columns that share a decimal mark, a date order and a unit. A bad cell is recorded, and read as 1."""

    def __init__(self, columns: Sequence[Column], account: Account) -> None:
        texts = {c for column in columns for c in column.distinct if isinstance(c, str) and not c.isdigit()}
        self.account = account
        self._decimal = account.hints.decimal or evident_decimal(texts)
        if self._decimal is None and columns[0].body.delimiter in (",", " "):
            self._decimal = None if any("," in text for text in texts) else "point"
        self._date_order = account.hints.date_order or evident_order(texts)
        self.values: dict[Cell, Value] = {None: None}
        for column in columns:
            self._convert(column, self._parse)
        account.pause()

    def settle_unit(self, times: Sequence[Column], moments: Sequence[Column]) -> None:
        """Unless it is stated, the unit is the finest that the headers and durations use."""
        columns = [*times, *moments]
        headed = {unit for column in columns for unit in column.units or [column.unit] if unit}
        spans = {v for c in columns for v in map(self.values.get, c.distinct) if isinstance(v, timedelta)}
        units = headed | {"seconds" if span % timedelta(minutes=1) else "minutes" for span in spans}
        if self.account.hints.unit or not units:
            return
        unit = min(units, key=UNIT_SECONDS.__getitem__)
        for column in columns if spans or len(headed) > 1 else times:  # moments share the times' scale
            bare = {cell for cell in column.distinct if isinstance(v := self.values.get(cell), float) and v}
            for row in () if column.unit else column.rows_of(bare):
                if not (column.units and column.units[row]):
                    choices = {f"--unit {'minutes' if unit == 'days' else unit}": "if that is its unit"}
                    raise self.doubt(
                        column, column.cells[row], "has no unit, while other times have one", choices
                    )
        self.account.hints = replace(self.account.hints, unit=unit)
        self.account.notes.append(f"Times are in {unit}")

    def plain(self, column: Column) -> Floats:
        """Numbers without a unit: weights, counts."""

        def number(cell: Cell) -> float | None:
            if (value := self.values[cell]) is None or (isinstance(value, float) and value >= 0):
                return value
            raise ValueError("is negative" if isinstance(value, float) else "is not a plain number")

        return self.array(column, number)

    def durations(self, column: Column) -> Floats:
        if not column.units:
            return self.array(column, partial(self.duration, column, column.unit))
        numbers = np.full(len(column.cells), np.nan)
        for unit in set(column.units):
            pairs = zip(column.cells, column.units, strict=True)
            part = replace(column, cells=[cell if own == unit else None for cell, own in pairs])
            numbers = np.fmax(numbers, self.array(part, partial(self.duration, part, unit or column.unit)))
        return numbers

    def duration(self, column: Column, unit: str | None, cell: Cell, signed: bool = False) -> float | None:
        """Only what is signed, a moment, is rounded where no decimal holds it."""
        value, wanted = self.values[cell], self.account.hints.unit
        if isinstance(value, date | time):
            raise ValueError(f"is a {'date' if isinstance(value, date) else 'time of day'}, not a duration")
        if str(value).startswith("-") and value and not signed:
            raise ValueError("is negative")
        if isinstance(value, timedelta):
            in_minutes = re.search(r"(?<!:)\bm+:ss", column.label.lower()) and str(cell).count(":") == 1
            return self.in_unit(value / (60 if in_minutes else 1), exact=not signed)
        if value is None or unit in (None, wanted):
            return value
        return self.in_unit(Fraction(repr(value)) * UNIT_SECONDS[str(unit)], exact=not signed)

    def in_unit(self, span: timedelta | Fraction, exact: bool = False) -> float:
        seconds = Fraction(span // timedelta(microseconds=1), 10**6) if isinstance(span, timedelta) else span
        if (unit := self.account.hints.unit) is None:
            raise Doubt("has a unit, but the jobs' times have none", {"--unit minutes": "if that is theirs"})
        number, finer = seconds / UNIT_SECONDS[unit], "seconds" if seconds % 60 else "minutes"
        if exact and 10**MAX_DECIMALS % number.denominator:
            raise ValueError(f"is not an exact decimal in {unit}; give the times in {finer}")
        return self.rounded(float(number))

    def rounded(self, number: float) -> float:
        number = float(f"{number:.15g}")
        if round(number, MAX_DECIMALS) == number:
            return number
        self.account.notes.append(f"Long decimals were rounded to {_ROUNDED_DECIMALS} places")
        return round(number, _ROUNDED_DECIMALS)

    def array(self, column: Column, convert: Callable[[Cell], float | None]) -> Floats:
        numbers = self._convert(column, lambda cell: convert(cell) if cell in self.values else 1.0)
        lookup = {
            cell: np.nan if (n := numbers.get(cell, 1.0)) is None else n for cell in column.distinct
        } | {None: np.nan}
        return np.fromiter(map(lookup.__getitem__, column.cells), np.float64, len(column.cells))

    def doubt(self, column: Column, cell: Cell, cause: str, choices: Mapping[str, str]) -> Doubt:
        return Doubt(f"{column.place(column.cells.index(cell))}: {cell_text(cell)!r:.40} {cause}", choices)

    def _parse(self, cell: Cell) -> None:
        if isinstance(cell, Unreadable):
            raise ValueError(cell.cause)
        if cell not in self.values:
            value = parse_value(cell, self._decimal, self._date_order)
            self.values[cell] = (
                self.rounded(value) if isinstance(value, float) and not value.is_integer() else value
            )

    def _convert(self, column: Column, convert: Callable[[Cell], float | None]) -> dict[Cell, float | None]:
        """A ValueError of `convert` completes the sentence "<cell> ..."."""
        numbers: dict[Cell, float | None] = {}
        causes: dict[str, set[Cell]] = {}
        for cell in column.distinct:
            try:
                numbers[cell] = convert(cell)
            except Doubt as doubt:
                if len(self.account.doubts) < MOST_SHOWN:
                    self.account.doubts.append(self.doubt(column, cell, doubt.cause, doubt.choices))
            except ValueError as error:
                causes.setdefault(cell.cause if isinstance(cell, Unreadable) else f" {error}", set()).add(
                    cell
                )
        for cause, cells in causes.items():
            column.fault(self.account, column.rows_of(cells), cause)
        return numbers
