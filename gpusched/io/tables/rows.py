"""Leaving out the rows that are not jobs: remarks, sums, capacities, and orders that are no longer open."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cache

import numpy as np

from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.tables import words
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.spelling import looks_numeric, parse_value
from gpusched.io.tables.table import Column, Table, about_rows, listed

_STATES = ("cancelled", "held", "finished", "open")
_DIGITS = re.compile("[0-9]+")


class Rows:
    """Gives a reason for each row that is no job. `kept` is the table of the others."""

    def __init__(self, table: Table, long_form: bool, account: Account) -> None:
        self.table, self.account, self.count = table, account, len(table.body.rows)
        worded = [
            c
            for c in table.columns[:3]
            if c is table.columns[0] or not all(map(looks_numeric, c.distinct[:20] + c.distinct[-3:]))
        ]
        self.labels = [
            next(filter(None, texts), "") for texts in zip(*(c.texts() for c in worded), strict=True)
        ]
        self.shapes = list(
            map(cache(lambda label: _DIGITS.sub("0", label[:60])), self.labels)
        )  # "WO-17" is "WO-0"
        self.confirmed = self._named("keep")
        self.reasons = dict.fromkeys(self._named("ignore"), "as asked")
        self.machines = next(self._rows_that_mean("machine_count"), None)  # a row of machines per stage
        if self.machines is not None:
            self.reasons[self.machines] = "the machines"
        self._find_remarks()
        timed = [
            c for c in table.columns if words.role_of(c.label) in (None, "time", "setup") and not c.is_text
        ]
        numbers = np.column_stack([_numbers(column) for column in timed] or [np.zeros(self.count)])
        self._find_sums(numbers, long_form)
        self._find_capacities(numbers, long_form)
        for column in table.columns:
            if not account.asked("ignore", column.label, column.reference):
                self._find_closed(column)
        if self.reasons:
            rows = (
                f"{about_rows(table.body, [at], 'keep')[0]} ({why})"
                for at, why in sorted(self.reasons.items())
            )
            account.notes.append(f"Not jobs: {listed(rows)}")
        account.pause()
        kept = [at for at in range(self.count) if at not in self.reasons]
        self.kept = table.take_rows(kept) if self.reasons else table

    def _named(self, name: str) -> set[int]:
        """The rows that --ignore or --keep names: by place, by name, or as in "Status=On hold"."""
        names, asked, table = getattr(self.account.hints, name), self.account.asked, self.table
        if not names:
            return set()
        columns = {each for each in names if table.find(each)}
        rows = {
            at
            for at, label in enumerate(self.labels)
            if asked(name, table.body.row_reference(at), "" if label in columns else label)
        }
        for column in table.columns if any("=" in each for each in names) else ():
            rows.update(
                column.rows_of({c for c in column.distinct if asked(name, f"{column.label}={cell_text(c)}")})
            )
        return rows

    def _open(self, rows: Sequence[int]) -> list[int]:
        return [at for at in rows if at not in self.reasons and at not in self.confirmed]

    def _rows_that_mean(self, *lists: str, within: Sequence[str] = ()) -> Iterator[int]:
        shapes = {
            s for s in set(self.shapes) if words.means(s, *lists) or (within and words.mentions(s, *within))
        }
        return iter(
            self._open([at for at, shape in enumerate(self.shapes) if shape in shapes] if shapes else ())
        )

    def _decide(self, rows: Sequence[int], why: str, certain: bool, name: str = "") -> None:
        """Leave rows out with a warning, or else stop. `name` is a shorter way to name them all."""
        if not (rows := self._open(rows)):
            return
        keep, ignore = (
            flag(each, name) if name else about_rows(self.table.body, rows, each)[1]
            for each in ("keep", "ignore")
        )
        which = listed(
            f"{about_rows(self.table.body, [at], 'keep')[0]} ({self.labels[at]!r:.40})" for at in rows
        )
        self.reasons |= dict.fromkeys(rows, why)
        if certain:
            self.account.warn(
                f"left out as {why}: {which}", {keep: "to schedule them" if rows[1:] else "to schedule it"}
            )
        else:
            choices = {ignore: "to leave that out", keep: "to schedule it"}
            self.account.doubts.append(Doubt(f"{self.table.body.name}: {which} may be {why}", choices))

    def _find_remarks(self) -> None:
        body = self.table.body
        header = [column.label for column in self.table.columns[: body.width]]
        for at in self._open([at for at, row in enumerate(body.rows) if row[0] == header[0] or None in row]):
            if [cell_text(cell) for cell in body.rows[at]] == header:
                self.reasons[at] = "the header again"
            elif _is_remark(body, at):
                self.reasons[at] = "a remark"
        struck = (
            [at for at in range(self.count) if body.position(at, 0) in body.struck] if body.struck else []
        )
        self._decide(struck, "struck out", True)

    def _find_sums(self, numbers: Floats, long_form: bool) -> None:
        """Arithmetic decides, since "Total Care" may be a customer and "Monday" a subtotal."""
        totals = {
            *self._rows_that_mean(within=["total"]),
            *self._open([at for at, s in enumerate(self.shapes) if s in ("Σ", "∑")]),
        }
        hinted = {
            *self._rows_that_mean(within=["period"]),
            *(at for at, s in enumerate(self.shapes) if not s),
        }
        for at in self._rows_that_mean("statistic"):
            others = np.ma.masked_equal(
                np.delete(numbers, [*totals, *self.reasons, *range(at, self.count)], 0), 0
            )
            stated = (
                [
                    np.abs(way(others, 0) - numbers[at]).filled(1) <= 0.051
                    for way in (np.ma.mean, np.ma.median, np.ma.max, np.ma.min)
                ]
                if len(others) > 1
                else [False]
            )
            if 2 * np.any(stated, 0).sum() > np.count_nonzero(numbers[at]):
                self.reasons[at] = repr(self.labels[at])
            elif words.key(self.labels[at]) not in ("max", "min"):  # which may be customers
                self._decide([at], "a statistic", False)
        unlabelled: list[int] = []
        for omitted in {(), tuple(self.reasons)}:
            counted = numbers.copy()
            counted[list(omitted)] = 0
            for order in (np.arange(self.count), np.arange(self.count)[::-1]):
                for at in self._open(self._sums(counted, order, totals, hinted, long_form)):
                    if at in totals or not self.labels[at]:
                        self.reasons[at] = repr(self.labels[at]) if at in totals else "a sum"
                    elif at not in unlabelled:
                        unlabelled.append(at)
        self._decide(unlabelled, "the sum of other rows", len(unlabelled) > 1)
        for at in self._open(sorted(totals, reverse=True)):
            only_total = words.key(words.without(self.labels[at], "total", "filler")) in (
                "",
                "grand",
                "general",
            )
            if only_total and at and not self._open(range(at + 1, self.count)):
                self.reasons[at] = repr(self.labels[at])
        self._decide(sorted(totals), "a total, although it does not sum up the others", False)

    def _sums(
        self, numbers: Floats, order: np.ndarray, totals: set[int], hinted: set[int], long_form: bool
    ) -> list[int]:
        """The rows that sum those before them in `order`: all, or all since the last sum."""
        numbers, rows = numbers[order], order.tolist()
        before = numbers.cumsum(0) - numbers
        rising = ((numbers >= np.roll(numbers, 1, 0)) | (numbers == 0)).all(1) & (not long_form)
        found: list[int] = []
        first, summed = 0, np.zeros(numbers.shape[1])
        for at in np.flatnonzero(rising | np.isin(order, [*totals])).tolist():
            row, last = rows[at], at == self.count - 1
            alike = self.shapes[row] == self.shapes[rows[at - 1]]
            if alike and not last and row not in totals:
                continue
            given = numbers[at] > 0
            for sums, count in (
                (before[at] - before[first], at - first),
                (before[at] - summed, at - len(found)),
            ):
                agreeing = int((np.abs(sums - numbers[at]) <= 1e-6 * sums)[given].sum())
                least = 2 if row in hinted or found else 6 if alike or (agreeing == 1 and last) else 4
                telling = (
                    agreeing == given.sum()
                    and agreeing * count >= least
                    and (least == 2 or count > 1)
                    and (agreeing > 1 or last)
                )
                if telling or (row in totals and 2 * agreeing > given.sum()):
                    found.append(row)
                    first, summed = min(at + 1, self.count - 1), summed + numbers[at]
                    break
        return found

    def _find_capacities(self, numbers: Floats, long_form: bool) -> None:
        """By their name, or by dwarfing every job from the table's edge."""
        named = list(self._rows_that_mean("not_a_job", within=["capacity"]))
        jobs = np.delete(np.arange(self.count), [*named, *self.reasons])
        for at in named:
            dwarfs = (
                words.mentions(self.labels[at], "capacity")
                and (numbers[at] > numbers[jobs].max(0, initial=0))[numbers[at] > 0].all()
            )
            self._decide(
                [at], "a capacity" if dwarfs else "something other than a job", bool(dwarfs and len(jobs))
            )
        for at in {*jobs[:1].tolist(), *jobs[-1:].tolist()} if len(jobs) > 3 and not long_form else ():
            own, others = (each[..., numbers[at] > 0] for each in (numbers[at], numbers[jobs[jobs != at]]))
            factor = 1.5 if len(set(own)) == 1 else 2.5
            if (
                len(own) > 1
                and self.shapes.count(self.shapes[at]) == 1
                and (own > factor * others.max(0)).all()
                and others.any(0).all()
            ):
                self._decide([at], "a capacity or a total, as it dwarfs the others", False)

    def _find_closed(self, column: Column) -> None:
        """By a status, or by a mark under a header such as "Cancelled"."""
        mark, sample = closing_mark(column), column.distinct[:200]
        is_status = words.mentions(column.label, "status") or all(
            words.means(cell, *_STATES) for cell in sample
        )
        states = _STATES if is_status else _STATES[:1] if words.role_of(column.label) else _STATES[:2]
        state_of = cache(lambda shape: words.mentions(shape, *states))
        unknown: list[str] = []
        for cell in column.distinct if mark or is_status or not all(map(looks_numeric, sample)) else ():
            text = cell_text(cell)
            state = state_of(_DIGITS.sub("0", text[:200]))
            if mark:
                state = mark if words.means(cell, "no" if mark == "include" else "yes") else "open"
            exact = mark or (state and words.means(text, state))
            if state is None and is_status and len(unknown) < 20 and self._open(column.rows_of({cell})):
                unknown.append(text)
            elif state not in (None, "open") and (exact or is_status or state == "cancelled"):
                rows, name = column.rows_of({cell}), f"{column.label}={text}" * bool(column.label)
                if len(rows) == self.count:
                    self.account.warn(f"every row has {text!r:.40} in {column.title}; all were scheduled")
                else:
                    self._decide(
                        rows, f"{text!r:.40} in {column.title}", bool(exact) and state != "held", name
                    )
        if unknown:
            choices = {flag("ignore", f"{column.label}={unknown[-1]}"): "to leave such rows out"}
            self.account.warn(f"{column.title} says {listed(unknown)}; these were scheduled in full", choices)


def closing_mark(column: Column) -> str | None:
    """What a column of yes and no says of its rows, if that decides whether they are made."""
    mark = words.means(column.label, *_STATES[:3], "include")
    return mark if mark and all(words.means(cell, "yes", "no") for cell in column.distinct) else None


def _is_remark(body: Grid, at: int) -> bool:
    """A lone text that reads as a sentence, or stands apart below the table. A lone name is a job."""
    cell, *others = (cell for cell in body.rows[at] if cell is not None)
    if others or not isinstance(cell, str) or looks_numeric(cell) or body.width == 1:
        return False
    apart = at > 0 and body.row_numbers[at] > body.row_numbers[at - 1] + 1 and at + 3 >= len(body.rows)
    return (
        cell.startswith(("#", "*", "--")) or ":" in cell or len(cell.split()) > 3 or (apart and " " in cell)
    )


def _numbers(column: Column) -> Floats:
    """Roughly, and 0 for what is none: enough to recognise a sum."""
    found: dict[Cell, float] = {}
    for cell in filter(looks_numeric, column.distinct):
        with suppress(ValueError):
            value = parse_value(cell, "comma" if column.body.delimiter == ";" else "point", "dmy")
            found[cell] = (
                value.total_seconds()
                if isinstance(value, timedelta)
                else value
                if isinstance(value, float)
                else 0
            )
    return np.fromiter((found.get(cell, 0) for cell in column.cells), np.float64, len(column.cells))
