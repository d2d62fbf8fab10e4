"""Shifts, holidays and maintenance from their sheets, as periods for io/shifts.py."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import time, timedelta
from typing import Any

from gpusched.errors import InputError
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.plant.moment_cells import span_in
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop, split_names
from gpusched.io.plant.when import When, is_when
from gpusched.io.shift_text import Hours, parse_hours
from gpusched.io.shifts import Period, downtime_for
from gpusched.io.tables import words
from gpusched.io.tables.account import Doubt
from gpusched.io.tables.amounts import Amounts
from gpusched.io.tables.attributes import mark_calendar, moments
from gpusched.io.tables.table import Column

_HEADINGS = ("day", "from", "to", "start", "end", "time", "break", "every", "shifts_sheet", "closures_sheet")
_REPEATS = {"daily": timedelta(days=1), "weekly": timedelta(days=7), "once": None}


class Calendar:
    def __init__(self, shop: Shop) -> None:
        self.shop, self.account = shop, shop.account
        self._shifts: list[Period] = []
        self._closures: list[Period] = []
        self._spans: list[dict[str, Any]] = []  # downtime that needs no calendar, or repeats from a date
        self._named: dict[str, list[str]] = {}  # the texts of shifts such as Early

    def arguments(self) -> dict[str, Any]:
        if self._shifts or self._closures:
            self.account.notes.append(f"Shifts: {len(self._shifts):,}; other stops: {len(self._closures):,}")
        spans = self._spans + self._downtime(self._shifts, self._closures)
        return {"downtime": spans} if spans else {}

    def read(self, grid: Grid, closes: bool) -> None:
        if (table := without_titles(grid, _is_data, self.account)) is None:
            return
        headings = (*_HEADINGS, *words.STAGE, "remark", "caption")
        sheet, ignore = (
            Sheet(table, lambda cell: heading(cell, *headings), self.account),
            f"sheet:{grid.sheet}",
        )
        stages, lines = sheet.take("stages", "stage", "step"), sheet.take("lines", "line")
        machines = sheet.take("machines", "machine", "machine_count", test=self._names_machines)
        every, when = sheet.take("repeats", "every"), When(sheet, closes)
        if sheet.rows and not when.parts:
            cause = f"{grid.name}: expected the columns Days, From and To, or Date"
            raise Doubt(cause, {flag("ignore", ignore): "to leave it out"})
        sheet.finish()
        for row in sheet.rows:
            self._need_clock(grid.name, flag("ignore", ignore))
            with sheet.reading(row):
                places, line = self.shop.places(stages, machines, row), self._line(lines, row)
                text, cell = when.text(row)
                for place in places if text else ():
                    self._add(Period(text, cell, *place, line), closes, when.languages, _repeat(every, row))
                if text and not closes and places == [(None, None)]:
                    self._named.setdefault(words.key(cell_at(when.names, row)), []).append(text)

    def read_own_shifts(self, sheet: Sheet, column: Column, places: Mapping[int, list[Place]]) -> None:
        """On the sheet Machines: hours, or names from the sheet Shifts."""
        self._need_clock(f"{sheet.grid.file}: {column.title}", column.flag("ignore"))
        for row in (row for row in places if cell_at(column, row) is not None):
            names = [words.key(name) for name in split_names(cell_text(column.cells[row]).replace("+", ","))]
            texts = [text for name in names for text in self._named.get(name, ())]
            with sheet.reading(row):
                for text in texts if self._named.keys() >= {*names} else [cell_text(column.cells[row])]:
                    for place in places[row]:
                        self._add(Period(text, column.place(row), *place), False, set(), None)

    def read_first_free(self, column: Column, places: Mapping[int, list[Place]]) -> None:
        amounts = Amounts([column], self.account)
        ends = moments(column, "release", amounts, mark_calendar(column, amounts, ()))
        for row in (row for row in places if ends[row] > 0):
            self._spans += [{"start": 0, "end": ends[row], "stage": s, "machine": m} for s, m in places[row]]

    def _names_machines(self, column: Column) -> bool:
        known = [self.shop.find(cell) or words.means(cell, "all") for cell in column.distinct[:100]]
        return (
            column.is_text
            and not heading(column.label, *_HEADINGS)
            and 2 * sum(map(bool, known)) > len(known)
        )

    def _need_clock(self, what: str, ignore: str) -> None:
        if needed := self.account.hints.missing_clock():
            choices = {needed: "with your own values", ignore: "to do without"}
            raise Doubt(f"{what}: dates and hours need --start and --unit, as in", choices)

    def _downtime(self, shifts: list[Period], closures: list[Period]) -> list[dict[str, Any]]:
        if not shifts and not closures:
            return []
        clock = Clock(self.account.hints.start, self.account.hints.unit or "")
        counts = [self.shop.count(stage) for stage in range(len(self.shop.stages))]
        return downtime_for(shifts, closures, clock, counts, self.shop.lines)

    def _add(self, period: Period, closes: bool, languages: set[str], every: timedelta | None) -> None:
        hours, hints = _hours(period, closes, languages), self.account.hints
        if every and hours.dated and hints.start:
            # The first time may be cut short by the start, so it is the second that repeats.
            (first, last), step = hours.dated[0], every.total_seconds() / UNIT_SECONDS[str(hints.unit)]
            past = max((hints.start - first) // every, 0) * every
            period, second = (
                period._replace(when=(first + later, last + later)) for later in (past, past + every)
            )
            self._spans += [span | {"every": step} for span in self._downtime([], [second])]
        elif every and every != _REPEATS["weekly" if re.search(r"[^\W\d]", str(period.when)) else "daily"]:
            raise InputError(f"{period.place}: to repeat at this interval, give the first date")
        (self._closures if closes else self._shifts).append(period)

    def _line(self, column: Column | None, row: int) -> int | None:
        if column is None or (cell := cell_at(column, row)) is None or words.means(cell, "all"):
            return None
        if not 1 <= (number := (words.numbered(cell) or ("", 0))[1]) <= self.shop.lines:
            raise InputError(
                f"{column.place(row)}: the lines go from 1 to {self.shop.lines}; see the sheet Settings"
            )
        return number - 1


def _is_data(cell: Cell) -> bool:
    return is_when(cell) or bool(re.search("[0-9]{2}[-:./][0-9]", str(cell)))


def _hours(period: Period, closes: bool, languages: set[str]) -> Hours:
    """A date in a shift would close that day, although the planner means to work on it."""
    text = str(period.when)
    try:
        hours = parse_hours(text, languages)
        whole_days = all(moment.time() == time() for span in hours.dated for moment in span)
        if hours.dated and not words.mentions(text, "closed", "closures_sheet"):
            if not closes and (hours.weekly or not whole_days):
                raise ValueError("shifts repeat weekly; dates belong on a sheet Holidays or Maintenance")
            if hours.weekly:
                raise ValueError("give each end its date and its time in one cell")
    except ValueError as error:
        raise InputError(f"{period.place}: cannot read {text!r:.80}: {error}") from None
    return hours


def _repeat(column: Column | None, row: int) -> timedelta | None:
    if column is None or (cell := cell_at(column, row)) is None:
        return None
    name = words.means(cell, *_REPEATS)
    return _REPEATS[name] if name else span_in(cell, column.unit or "days", column.place(row))
