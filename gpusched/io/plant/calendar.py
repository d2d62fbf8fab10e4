"""Shifts, holidays and maintenance from their sheets, as periods for io/shifts.py."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any

from gpusched.errors import InputError
from gpusched.io.account import OWN_VALUES, Doubt
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.plant.day_kinds import DayKinds
from gpusched.io.plant.moment_cells import span_in
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop, split_names
from gpusched.io.plant.when import When, is_when
from gpusched.io.shift_text import DAY, Rule
from gpusched.io.shifts import Period, downtime_for, is_week, rules_of
from gpusched.io.tables import words
from gpusched.io.tables.amounts import Amounts
from gpusched.io.tables.attributes import mark_calendar, moments
from gpusched.io.tables.labels import has_moment
from gpusched.io.tables.table import Column, listed

_HEADINGS = "day from to start end time break every shifts_sheet closures_sheet"
_REPEATS = {"daily": timedelta(days=1), "weekly": timedelta(days=7), "once": None}


class Calendar:
    def __init__(self, shop: Shop) -> None:
        self.shop, self.account = shop, shop.account
        self.shifts: list[Period] = []
        self._closures: list[Period] = []
        self._spans: list[dict[str, Any]] = []  # stops that repeat from a date
        self.fixed: list[dict[str, Any]] = []  # until each machine is first free
        self._usual: dict[int, Period] = {}  # dates that are said to be worked, by their day of the week

    def stops(self) -> list[dict[str, Any]]:
        """The closures, by the wall clock."""
        worked = {day for rule, _ in rules_of(self.shifts) if is_week(rule) for day in rule.days}
        worked = worked or {*range(5 if self.account.hints.has_shifts else 7)}
        for period in (period for day, period in self._usual.items() if day not in worked):
            raise InputError(
                f"{period.place}: {period.when} is a working day, but no shift gives its hours; add them"
            )
        if self._closures:
            spans = (re.sub(r" ?- ?(?=\d{4}-)", " to ", period.when) for period in self._closures)
            self.account.notes.append(f"Closed: {listed(spans)}")
        return self._spans + self.downtime([], self._closures)

    def downtime(self, shifts: list[Period], closures: list[Period]) -> list[dict[str, Any]]:
        clock = (
            Clock(self.account.hints.start, self.account.hints.unit or "") if shifts or closures else Clock()
        )
        counts = [self.shop.count(stage) for stage in range(len(self.shop.stages))]
        return downtime_for(shifts, closures, clock, counts, self.shop.lines)

    def read(self, grid: Grid, closes: bool) -> None:
        if (table := without_titles(grid, _is_data, self.account)) is None:
            return
        sheet = Sheet(
            table, lambda cell: heading(cell, _HEADINGS, *words.STAGE, "remark caption"), self.account
        )
        stages, lines = sheet.take("stages", "stage step"), sheet.take("lines", "line")
        machines = sheet.take("machines", "machine machine_count", test=self._names_machines)
        every, when = sheet.take("repeats", "every"), When(sheet, closes)
        ignore = flag("ignore", f"sheet:{grid.sheet}")
        if sheet.rows and not when.parts:
            raise Doubt(
                f"{grid.name}: expected the columns Days, From and To, or Date", {ignore: "to do without"}
            )
        kinds, title = DayKinds(sheet, when.names, closes, self.shop), f"{grid.sheet} {table.title}"
        titled = [] if stages or machines else self.shop.places_in(title)
        if titled and words.mentions(words.without(title, "alone closures_sheet"), "relation"):
            raise InputError(f"{grid.name}: name the stages in a column Stage, and not in the title")
        sheet.finish()
        for row in sheet.rows:
            self._need_clock(grid.name, ignore)
            with sheet.reading(row):
                places, line = titled or self.shop.places(stages, machines, row), self._line(lines, row)
                (text, cell), name = when.text(row), cell_text(cell_at(when.names, row))
                for period in (Period(text, cell, *place, line, name) for place in places if text):
                    rules = [rule for rule, _ in rules_of([period], when.languages)]
                    when.check_length(row, rules[0])
                    self._add(period, rules, kinds.of(row, period, rules), closes, _repeat(every, row))

    def read_own_shifts(self, sheet: Sheet, column: Column, places: Mapping[int, list[Place]]) -> None:
        """On the sheet Machines: hours, or names from the sheet Shifts."""
        self._need_clock(f"{sheet.grid.file}: {column.title}", column.flag("ignore"))
        named = [period for period in self.shifts if period.scope == (None, None, None)]
        for row in (row for row in places if cell_at(column, row) is not None):
            names = {words.key(name) for name in split_names(cell_text(column.cells[row]).replace("+", ","))}
            own = [period for period in named if words.key(period.name) in names]
            if {words.key(period.name) for period in own} != names:
                own = [Period(cell_text(column.cells[row]), column.place(row))]
            with sheet.reading(row):
                rules_of(own)
                self.shifts += [period._replace(stage=s, machine=m) for period in own for s, m in places[row]]

    def read_first_free(self, column: Column, places: Mapping[int, list[Place]]) -> None:
        amounts = Amounts([column], self.account)
        ends = moments(column, "release", amounts, mark_calendar(column, amounts, ()))
        for row in (row for row in places if ends[row] > 0):
            self.fixed += [{"start": 0, "end": ends[row], "stage": s, "machine": m} for s, m in places[row]]

    def _add(
        self, period: Period, rules: list[Rule], kind: str, closes: bool, every: timedelta | None
    ) -> None:
        rule = rules[0]
        if len({each.is_dated for each in rules if not each.is_closed}) > 1 and ";" not in period.when:
            cause = "give each end its date and its time in one cell"
            raise InputError(f"{period.place}: cannot read {period.when!r:.80}: {cause}")
        if every and rule.is_dated and kind == "closed":
            period = self._repeated(period, rule, every)
        elif every and (rule.is_dated or every != _REPEATS["daily" if len(rule.days) == 7 else "weekly"]):
            raise InputError(f"{period.place}: only a stop repeats at this interval, from its first date")
        if kind == "closed" and (closes or rule.is_dated or not rule.is_closed):
            self._closures.append(period)
        elif rule.is_dated and not (rule.is_timed or rules[1:]):
            days = range(min(7, rule.spans[0][1] // DAY))
            self._usual |= {(min(rule.days).weekday() + day) % 7: period for day in days}
        else:
            self.shifts.append(period._replace(when="extra " * (kind == "extra") + period.when))

    def _repeated(self, period: Period, rule: Rule, every: timedelta) -> Period:
        """The first time may be cut short by the start, so it is the second that repeats. Returns the first."""
        start, unit = self.account.hints.start or datetime.min, str(self.account.hints.unit)
        try:
            first, last = (
                datetime.combine(min(rule.days), time()) + timedelta(seconds=at) for at in rule.spans[0]
            )
            past = max((start - first) // every, 0) * every
            period, second = (
                period._replace(when=f"{first + later} - {last + later}") for later in (past, past + every)
            )
        except OverflowError:
            raise InputError(f"{period.place}: this ends beyond the calendar") from None
        self._spans += [
            span | {"every": every.total_seconds() / UNIT_SECONDS[unit]}
            for span in self.downtime([], [second])
        ]
        return period

    def _names_machines(self, column: Column) -> bool:
        known = [self.shop.find(cell) or words.means(cell, "all") for cell in column.distinct[:100]]
        return (
            column.is_text and not heading(column.label, _HEADINGS) and 2 * sum(map(bool, known)) > len(known)
        )

    def _need_clock(self, what: str, ignore: str) -> None:
        if needed := self.account.hints.missing_clock():
            raise Doubt(
                f"{what}: dates and hours need --start and --unit",
                {needed: OWN_VALUES, ignore: "to do without"},
            )

    def _line(self, column: Column | None, row: int) -> int | None:
        if column is None or (cell := cell_at(column, row)) is None or words.means(cell, "all"):
            return None
        if not 1 <= (number := (words.numbered(cell) or ("", 0))[1]) <= self.shop.lines:
            raise InputError(
                f"{column.place(row)}: the lines go from 1 to {self.shop.lines}; see the sheet Settings"
            )
        return number - 1


def _is_data(cell: Cell) -> bool:
    return is_when(cell) or bool(has_moment(cell) and not words.mentions(cell, "past_date"))


def _repeat(column: Column | None, row: int) -> timedelta | None:
    if column is None or (cell := cell_at(column, row)) is None:
        return None
    name = words.means(cell, *_REPEATS)
    return _REPEATS[name] if name else span_in(cell, column.unit or "days", column.place(row))
