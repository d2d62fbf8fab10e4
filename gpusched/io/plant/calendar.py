"""Shifts, holidays and maintenance. Each row becomes a text for io/shifts.py, and keeps its cell for errors."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from gpusched.errors import InputError
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.plant.moment_cells import clock_text, shift_text
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop
from gpusched.io.shift_text import Hours, languages_in, parse_hours
from gpusched.io.shifts import Period, downtime_for
from gpusched.io.tables import words
from gpusched.io.tables.account import Doubt
from gpusched.io.tables.amounts import Amounts
from gpusched.io.tables.attributes import mark_calendar, moments
from gpusched.io.tables.spelling import looks_numeric, parse_value
from gpusched.io.tables.table import Column
from gpusched.io.weekdays import meanings, plain

_HEADINGS = ("day", "from", "to", "start", "end", "time", "break", "every", "shifts_sheet", "closures_sheet")
_REPEATS = {"daily": timedelta(days=1), "weekly": timedelta(days=7), "once": None}


class Calendar:
    def __init__(self, shop: Shop) -> None:
        self.shop, self.account = shop, shop.account
        self._shifts: list[Period] = []
        self._closures: list[Period] = []
        self._spans: list[dict[str, Any]] = []  # downtime that needs no calendar, or repeats from a date

    def arguments(self) -> dict[str, Any]:
        if self._shifts or self._closures:
            self.account.notes.append(
                f"Shifts: {len(self._shifts):,}; holidays and other stops: {len(self._closures):,}"
            )
        spans = self._spans + self._downtime(self._shifts, self._closures)
        return {"downtime": spans} if spans else {}

    def read(self, grid: Grid, closes: bool) -> None:
        table = without_titles(
            grid, lambda cell: _is_when(cell) or re.search("[0-9]{2}[-:./][0-9]", str(cell)), self.account
        )
        if table is None:
            return
        sheet = Sheet(
            table, lambda cell: heading(cell, *_HEADINGS, *words.STAGE, "remark", "caption"), self.account
        )
        stages = sheet.take("stages", "stage", "step") or sheet.take(
            "stages",
            test=lambda c: (
                not heading(c.label, "machine", *_HEADINGS) and c.is_text and self.shop.find(c.distinct[0])
            ),
        )
        machines, lines, every = (
            sheet.take("machines", "machine", "machine_count"),
            sheet.take("lines", "line"),
            sheet.take("repeats", "every"),
        )
        parts = self._parts(sheet)
        if sheet.rows and not parts:
            raise Doubt(
                f"{grid.name}: expected the columns Days, From and To, or Date",
                {flag("ignore", f"sheet:{grid.sheet}"): "to leave it out"},
            )
        sheet.finish()
        if sheet.rows:
            self._need_clock(grid.name, flag("ignore", f"sheet:{grid.sheet}"))
        languages = languages_in(
            cell_text(cell)
            for column in parts
            for cell in (*column.distinct, *[column.label] * (parts[column] == "weekday"))
        )
        for row in sheet.rows:
            with sheet.reading(row):
                places, line = self.shop.places(stages, machines, row), self._line(lines, row)
                text, place = self._text(parts, row, closes, languages)
                for period in (Period(text, place, *each, line) for each in places if text):
                    self._add(period, closes, languages, _repeat(every, row))

    def read_machine_columns(self, sheet: Sheet, places: Mapping[int, list[Place]]) -> None:
        """On the sheet Machines: when each is first free, and its own shifts."""
        if free := sheet.take("the first free moment", "free_from"):
            for row, found in places.items():
                with sheet.reading(row):
                    if (end := self._free_from(free, row)) > 0:
                        self._spans += [
                            {"start": 0, "end": end, "stage": stage, "machine": machine}
                            for stage, machine in found
                        ]
        if shifts := sheet.take(
            "shifts", test=lambda column: column.is_text and heading(column.label, "shifts_sheet")
        ):
            self._need_clock(f"{sheet.grid.name}: {shifts.title}", shifts.flag("ignore"))
            for row, found in places.items():
                with sheet.reading(row):
                    for each in found if cell_at(shifts, row) is not None else ():
                        self._add(
                            Period(cell_text(shifts.cells[row]), shifts.place(row), *each), False, set(), None
                        )

    def _free_from(self, column: Column, row: int) -> float:
        if cell_at(column, row) is None or words.key(column.cells[row]) == "now":
            return 0
        cell = Column(column.label, column.cells[row : row + 1], column.body.take_rows([row]), column.index)
        amounts = Amounts([cell], self.account)
        return float(moments(cell, "release", amounts, mark_calendar(cell, amounts, ()))[0])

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

    def _parts(self, sheet: Sheet) -> dict[Column, str]:
        """The columns that say when, from left to right, each with its part of the text."""
        parts = {column: part for column in sheet.free if (part := _part_of(column)) and not column.is_blank}
        weekdays = [c for c in sheet.free if c not in parts and meanings(plain(c.label).rstrip("."))]
        parts |= dict.fromkeys(weekdays if len(weekdays) > 2 else (), "weekday")
        if not {"day", "weekday"} & {*parts.values()} and not (
            "start" in parts.values() and sheet.has_header
        ):
            parts |= {c: "text" for c in sheet.free if c not in parts and any(map(_is_when, c.distinct))}
        elif not {"start", "weekday", "text"} & {*parts.values()}:  # a column for each shift
            parts |= {
                c: "text"
                for c in sheet.free
                if c not in parts and any(re.search("[0-9] ?[-–] ?[0-9]", str(cell)) for cell in c.distinct)
            }
        parts = parts or {
            c: "text"
            for c in sheet.free
            if heading(c.label, "shifts_sheet", "closures_sheet") or len(sheet.free) == 1
        }
        if not sheet.has_header:  # two times, or two dates, side by side are a start and an end
            times = [c for c in sheet.free if all(map(looks_numeric, c.distinct))]
            parts |= dict(zip(times[-2:], ("start", "end"), strict=False)) if len(times) > 1 else {}
        days = [column for column, part in parts.items() if part == "day"]
        for column in list(sheet.free):
            redundant = (parts.get(column) == "duration" and "end" in parts.values()) or (
                days[1:] and column in days and column.is_text
            )
            if redundant or (
                column not in parts
                and (heading(column.label, "shifts_sheet", "closures_sheet") or not sheet.has_header)
            ):
                parts.pop(column, None)
                sheet.take("nothing", test=column.__eq__)
            elif column in parts:
                sheet.take({"text": "when"}.get(parts[column], parts[column]), test=column.__eq__)
        return dict(
            sorted(
                parts.items(),
                key=lambda item: (item[1] not in ("day", "weekday"), item[1] == "duration", item[0].index),
            )
        )

    def _text(self, parts: dict[Column, str], row: int, closes: bool, languages: set[str]) -> tuple[str, str]:
        """A row as one text, and the cell to blame if that cannot be read."""
        text, clauses, places, has_hours, previous = "", [], list[str](), False, ""
        for column, part in parts.items():
            cell, place = cell_at(column, row), column.place(row)
            if cell is None and part == "day" and not closes:
                raise InputError(f"{place}: the days are missing; write them, or 'daily'")
            if cell is None or (
                part != "day"
                and (words.means(cell, "closed") or (part == "weekday" and words.means(cell, "no")))
            ):
                continue
            if part == "break" and re.fullmatch(r"[0-9.,]+( ?[^\W\d]+)?", cell_text(cell)):
                if cell_text(cell) != "0":
                    raise InputError(f"{place}: a break needs its hours, such as 12:00-12:30")
                continue
            piece = shift_text(
                cell, place, self.account, [cell for each in parts for cell in each.distinct[:100]]
            )
            if _has_bad_word(piece, languages) and part != "duration" and not words.means(cell, "yes"):
                places.insert(0, place)
            places.append(place)
            has_hours |= part not in ("day", "weekday")
            if part == "weekday" and not words.means(cell, "yes"):
                clauses.append(f"{column.label} " + re.sub("[;|\n]", ",", piece))
            elif part == "duration":
                text += f"-{_end_after(text, column, row, self.account.hints.unit)}"
            else:
                midnight = " 00:00" * (
                    part == "end"
                    and isinstance(cell, datetime)
                    and ":" not in piece
                    and bool(re.search(r"[0-9]{4}-.*:", text))
                    and list(parts.values()).count("end") == 1
                )
                lead = (
                    "-"
                    if part.endswith("end") and previous != part
                    else " break "
                    if part.startswith("break")
                    else " "
                )
                text += lead + (column.label if part == "weekday" else piece) + midnight
            previous = part
        if (
            not closes
            and not has_hours
            and {"start", "text"} & {*parts.values()}
            and not re.search("[0-9]{4}-", text)
        ):
            text = ""  # a day without hours is not worked
        return "; ".join(filter(None, [text.strip(), *clauses])), places[0] if places else ""

    def _add(self, period: Period, closes: bool, languages: set[str], every: timedelta | None) -> None:
        text = str(period.when)
        try:
            hours = parse_hours(text, languages)
        except ValueError as error:
            raise InputError(f"{period.place}: cannot read {text!r:.80}: {error}") from None
        _refuse_mixed(hours, period, closes)
        if every and hours.dated and (start := self.account.hints.start):
            (first, last), unit = hours.dated[0], UNIT_SECONDS[str(self.account.hints.unit)]
            skipped = max((start - first) // every, 0) * every  # the first may be cut short by the start
            period, following = (
                period._replace(when=(first + later, last + later)) for later in (skipped, skipped + every)
            )
            self._spans += [
                span | {"every": every.total_seconds() / unit} for span in self._downtime([], [following])
            ]
        elif every and every != _REPEATS["weekly"] and re.search(r"[^\W\d]", text):
            raise InputError(f"{period.place}: days of the week repeat weekly; give the first date instead")
        (self._closures if closes else self._shifts).append(period)

    def _line(self, column: Column | None, row: int) -> int | None:
        if column is None or (cell := cell_at(column, row)) is None or words.means(cell, "all"):
            return None
        number = (words.numbered(cell) or ("", 0))[1]
        if not 1 <= number <= self.shop.lines:
            cause = (
                f"{cell_text(cell)!r:.40} is not a line from 1 to {self.shop.lines}; see Lines under Settings"
            )
            raise InputError(f"{column.place(row)}: {cause}")
        return number - 1


def _part_of(column: Column) -> str | None:
    label = column.label
    start, end = (
        ("start" if words.mentions(label, "from", "start") else None),
        ("end" if words.mentions(label, "to", "end") else None),
    )
    edge = {"from": "start", "to": "end"}.get(words.means(label, "from", "to") or "") or (
        None if words.means(label, "day") else end or start
    )
    if words.mentions(label, "break") and (edge or not column.is_text or any(map(_is_when, column.distinct))):
        return f"break {edge}" if edge else "break"
    if words.means(label, "day") or (
        not edge and words.mentions(label, "day") and any(map(_is_when, column.distinct))
    ):
        return "day"
    if edge or not (heading(label, "time") or column.unit):
        return edge
    return "text" if column.is_text else "duration"


def _is_when(cell: Cell) -> bool:
    try:
        return (
            isinstance(cell, datetime)
            or (looks_numeric(cell) and len(str(cell)) > 4)
            or any(parse_hours(cell_text(cell)))
        )
    except ValueError:
        return False


def _has_bad_word(text: str, languages: set[str]) -> bool:
    """Whether a cell is wrong by itself, and not merely half of a shift."""
    try:
        parse_hours(text, languages)
    except ValueError as error:
        return str(error).startswith(("'", '"')) or (text[:1].isdigit() and "calendar" in str(error))
    return False


def _refuse_mixed(hours: Hours, period: Period, closes: bool) -> None:
    whole_days = all(first.time() == last.time() == datetime.min.time() for first, last in hours.dated)
    if (
        hours.dated
        and (hours.weekly or not (closes or whole_days))
        and not words.mentions(str(period.when), "closed", "closures_sheet")
    ):
        cause = (
            "give each end its date and time in one cell"
            if closes
            else "shifts repeat weekly; dates belong on a sheet Holidays or Maintenance"
        )
        raise InputError(f"{period.place}: cannot read {period.when!r:.80}: {cause}")


def _span(cell: Cell, unit: str | None, place: str) -> timedelta:
    try:
        value = parse_value(
            re.sub(r"(?i)([0-9]{1,3}) ?weeks?", lambda m: f"{7 * int(m[1])} days", cell)
            if isinstance(cell, str)
            else cell,
            "point",
            None,
        )
        span = timedelta(seconds=value * UNIT_SECONDS[str(unit)]) if isinstance(value, float) else value
    except (ValueError, OverflowError):
        span = None
    if not isinstance(span, timedelta) or not timedelta(0) < span < timedelta(days=36500):
        raise InputError(f"{place}: {cell_text(cell)!r:.40} is not a duration such as 90 min or 14 days")
    return span


def _repeat(column: Column | None, row: int) -> timedelta | None:
    if column is None or column.cells[row] is None or cell_at(column, row) is None:
        return None
    name = words.means(column.cells[row], *_REPEATS)
    return _REPEATS[name] if name else _span(column.cells[row], column.unit or "days", column.place(row))


def _end_after(text: str, column: Column, row: int, unit: str | None) -> str:
    """The end of what begins at the end of `text` and lasts the column's duration."""
    span = _span(column.cells[row], column.unit or unit, column.place(row))
    start = re.search(r"(?:([0-9]{4}-[0-9]{2}-[0-9]{2}) )?([0-9]{1,2})[:.]([0-9]{2})(?::00)?$", text)
    if not start or (not start[1] and span > timedelta(days=1)):
        raise InputError(
            f"{column.place(row)}: a duration needs a start with a time, and a date if it is over a day"
        )
    end = timedelta(hours=int(start[2]), minutes=int(start[3])) + span
    try:
        return (
            str(datetime.fromisoformat(start[1]) + end) if start[1] else clock_text(end % timedelta(days=1))
        )
    except (ValueError, OverflowError):
        raise InputError(f"{column.place(row)}: this ends beyond the calendar") from None
