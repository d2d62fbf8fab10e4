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
        headed = {unit for column in (*times, *moments) for unit in (column.unit, *column.units) if unit}
        spans = {
            v
            for c in (*times, *moments)
            for v in map(self.values.get, c.distinct)
            if isinstance(v, timedelta)
        }
        units = headed | {"seconds" if span % timedelta(minutes=1) else "minutes" for span in spans}
        if self.account.hints.unit or not units:
            return
        unit = min(units, key=UNIT_SECONDS.__getitem__)
        for column in (
            *times,
            *(moments if spans or len(headed) > 1 else ()),
        ):  # else they are on the times' scale
            bare = {cell for cell in column.distinct if isinstance(v := self.values.get(cell), float) and v}
            for row in column.rows_of(bare) if not column.unit else ():
                if not (column.units and column.units[row]):
                    likely = "minutes" if unit == "days" else unit
                    raise self.doubt(
                        column,
                        column.cells[row],
                        "has no unit, while other times have one",
                        {f"--unit {likely}": "if that is its unit"},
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
        numbers = np.full(len(column.cells), np.nan)
        for unit in set(column.units) or {None}:
            cells = [
                cell if own == unit else None for cell, own in zip(column.cells, column.units, strict=False)
            ]
            part = replace(column, cells=cells) if column.units else column
            numbers = np.fmax(
                numbers, self.array(part, partial(self.duration, column, own_unit=unit or column.unit))
            )
        return numbers

    def duration(
        self, column: Column, cell: Cell, own_unit: str | None, signed: bool = False
    ) -> float | None:
        value = self.values[cell]
        if isinstance(value, date | time):
            raise ValueError(f"is a {'date' if isinstance(value, date) else 'time of day'}, not a duration")
        if value is not None and not signed and value < type(value)(0):  # type: ignore[operator]
            raise ValueError("is negative")
        if isinstance(value, timedelta):
            in_minutes = re.search(r"(?<!:)\bm+:ss", column.label.lower()) and str(cell).count(":") == 1
            return self.in_unit(value / (60 if in_minutes else 1), exact=not signed)
        if value is None or own_unit in (None, self.account.hints.unit):
            return value
        return self.in_unit(Fraction(repr(value)) * UNIT_SECONDS[str(own_unit)], exact=not signed)

    def in_unit(self, span: timedelta | Fraction, exact: bool = False) -> float:
        """`span` may be in seconds. Unless it must be exact, it is rounded where no decimal holds it."""
        seconds = Fraction(span // timedelta(microseconds=1), 10**6) if isinstance(span, timedelta) else span
        if (unit := self.account.hints.unit) is None:
            raise Doubt(
                "has a unit, but the processing times have none", {"--unit minutes": "if that is theirs"}
            )
        number = seconds / UNIT_SECONDS[unit]
        if exact and 10**MAX_DECIMALS % number.denominator:
            raise ValueError(
                f"is not an exact decimal in {unit}; give the times in {'seconds' if seconds % 60 else 'minutes'}"
            )
        return self.rounded(float(number))

    def rounded(self, number: float) -> float:
        number = float(f"{number:.15g}")
        if round(number, MAX_DECIMALS) == number:
            return number
        self.account.notes.append(
            f"Numbers with over {MAX_DECIMALS} decimals were rounded to {_ROUNDED_DECIMALS}"
        )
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
