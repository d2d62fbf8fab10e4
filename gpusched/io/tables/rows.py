"""Leaving out the rows that are not jobs: remarks, sums, capacities, and orders that are no longer open."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product

import numpy as np

from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.hints import flag
from gpusched.io.tables import words
from gpusched.io.tables.account import MOST_SHOWN, Account, Doubt
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.header import filled
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.sums import is_statistic, rough_times, sums_in
from gpusched.io.tables.table import Column, Table, listed, row_flags, row_titles

_STATES = ("cancelled", "held", "finished", "open")
_DIGITS = re.compile("[0-9]+")


class Rows:
    """Gives a reason for each row that is no job. `kept` is the table of the others."""

    def __init__(self, table: Table, long_form: bool, account: Account) -> None:
        self.table, self.account, self.all = table, account, range(len(table.body.rows))
        self.labels = _labels(table)
        self.shapes = [_shape(label) for label in self.labels]
        self._shape_counts = Counter(self.shapes)
        self.confirmed = self._named("keep")
        self.reasons = dict.fromkeys(self._named("ignore"), "as asked")
        self.machines = self._called(lambda shape: words.means(shape, "machine_count"))[:1]
        self.reasons |= dict.fromkeys(self.machines, "the machines")
        self._find_remarks()
        times = rough_times(table)
        self._find_sums(times, long_form)
        self._find_capacities(times, long_form)
        for column in table.columns:
            if not account.asked("ignore", column.label, column.reference):
                self._find_closed(column)
        if self.reasons:
            account.notes.append(f"Not jobs: {row_titles(table.body, sorted(self.reasons), self.reasons)}")
        account.pause()
        self.kept = (
            table.take_rows([at for at in self.all if at not in self.reasons]) if self.reasons else table
        )

    def _named(self, name: str) -> set[int]:
        """The rows that --ignore or --keep names: by place, by name, or as in "Status=On hold"."""
        names, asked, table = getattr(self.account.hints, name), self.account.asked, self.table
        rows = {at for at in (self.all if names else ()) if asked(name, table.body.row_reference(at))}
        if any(not table.find(each) for each in names):
            rows |= {
                at for at, label in enumerate(self.labels) if asked(name, label) and not table.find(label)
            }
        for column in table.columns if any("=" in each for each in names) else ():
            cells = {cell for cell in column.distinct if asked(name, f"{column.label}={cell_text(cell)}")}
            rows.update(column.rows_of(cells))
        return rows

    def _open(self, rows: Iterable[int]) -> list[int]:
        return [at for at in rows if at not in self.reasons and at not in self.confirmed]

    def _called(self, test: Callable[[str], object]) -> list[int]:
        shapes = set(filter(test, self._shape_counts))
        return self._open(at for at in (self.all if shapes else ()) if self.shapes[at] in shapes)

    def _decide(self, rows: Iterable[int], why: str, certain: bool, name: str = "") -> None:
        """Leave rows out with a warning, or else stop. `name` is a shorter way to name them all."""
        body, rows = self.table.body, self._open(rows)
        keep, ignore = (
            flag(each, name) if name else row_flags(body, rows, each) for each in ("keep", "ignore")
        )
        which = row_titles(body, rows, {at: f"{self.labels[at]!r:.40}" for at in rows})
        self.reasons |= dict.fromkeys(rows, why)
        if rows and certain:
            self.account.warn(f"left out as {why}: {which}", {keep: "if that is work to plan"})
        elif rows:
            choices = {ignore: "to leave that out", keep: "if it is work to plan"}
            self.account.doubts.append(Doubt(f"{body.name}: {which} may be {why}", choices))

    def _find_remarks(self) -> None:
        body = self.table.body
        header = [column.label for column in self.table.columns[: body.width]]
        for at in self._open(at for at, row in enumerate(body.rows) if row[0] == header[0] or None in row):
            if [cell_text(cell) for cell in body.rows[at]] == header:
                self.reasons[at] = "the header again"
            elif _is_remark(body, at):
                self.reasons[at] = "a remark"
        if body.struck:
            self._decide((at for at in self.all if body.position(at, 0) in body.struck), "struck out", True)

    def _find_sums(self, times: Floats, long_form: bool) -> None:
        totals = self._called(words.is_total)
        for at in self._called(lambda shape: words.means(shape, "statistic"))[:MOST_SHOWN]:
            if is_statistic(times[at], np.delete(times, [*totals, *self.reasons, *self.all[at:]], 0)):
                self.reasons[at] = "a statistic"
            elif words.key(self.labels[at]) not in ("max", "min"):  # which may be customers
                self._decide([at], "a statistic", False)
        # How many numbers must agree to rule out chance; 0 for a row that is named like the jobs around it.
        chance = [0] * len(self.all)
        for at in () if long_form else self.all:
            alike = self.shapes[at] == self.shapes[at - 1 if at else min(1, self.all[-1])]
            chance[at] = 4 if not alike else 6 if at in (0, self.all[-1]) else 0
        for at in (
            () if long_form else self._called(lambda shape: not shape or words.mentions(shape, "period"))
        ):
            chance[at] = 2
        counted = np.where(np.isin(self.all, [*self.reasons])[:, None], 0, times)
        ways = product((times, counted) if self.reasons else (times,), (self.all, self.all[::-1]))
        sums = self._open(sorted({at for way in ways for at in sums_in(*way, {*totals}, chance)}))
        self.reasons |= {at: "a sum" for at in sums if not self.labels[at] or words.is_total(self.labels[at])}
        self._decide(sums, "the sum of other rows", len(self._open(sums)) > 1)
        for at in self._open(totals[::-1]):  # below the table, a plain "Total" needs no arithmetic
            rest = words.key(words.without(self.labels[at], "total", "filler"))
            if rest in ("", "grand", "general") and at and not self._open(self.all[at + 1 :][:100]):
                self.reasons[at] = "a sum"
        self._decide(totals, "a total, although it does not sum up the others", False)

    def _find_capacities(self, times: Floats, long_form: bool) -> None:
        """By their name, or by dwarfing every job from the table's edge."""
        named = self._called(
            lambda shape: words.means(shape, "not_a_job") or words.mentions(shape, "capacity")
        )
        jobs = np.delete(self.all, [*named, *self.reasons])
        longest = times[jobs].max(0, initial=0)
        for at in named:
            dwarfs = (times[at] > longest)[times[at] > 0].all() and words.mentions(
                self.labels[at], "capacity"
            )
            self._decide([at], "a capacity or another figure", bool(dwarfs and len(jobs)))
        for at in jobs[[0, -1]].tolist() if len(jobs) > 3 and not long_form else ():
            own, others = times[at][times[at] > 0], times[jobs[jobs != at]].max(0)[times[at] > 0]
            dwarfs = len(own) > 1 and others.all() and (own > (2.5 if np.ptp(own) else 1.5) * others).all()
            if dwarfs and self._shape_counts[self.shapes[at]] == 1:
                self._decide([at], "a capacity or a total, as it dwarfs the others", False)

    def _find_closed(self, column: Column) -> None:
        """By a status, or by a mark under a header such as "Cancelled"."""
        mark, sample = closing_mark(column), column.distinct[:200]
        stated = sum(isinstance(cell, str) and bool(words.means(cell, *_STATES)) for cell in sample)
        is_status = words.mentions(column.label, "status") or 2 * stated > len(sample)
        states = _STATES if is_status else _STATES[:1] if words.role_of(column.label) else _STATES[:2]
        state_of = cache(lambda shape: words.mentions(shape, *states))
        unknown: list[str] = []
        for cell in column.distinct if mark or is_status or not all(map(looks_numeric, sample)) else ():
            state = state_of(_shape(text := cell_text(cell)))
            if mark:
                state = mark if words.means(cell, "no" if mark == "include" else "yes") else "open"
            exact = mark or (state and words.means(text, state))
            if not state and is_status and len(unknown) < MOST_SHOWN and self._open(column.rows_of({cell})):
                unknown.append(text)
            elif state not in (None, "open") and (exact or is_status or state == "cancelled"):
                rows, why = column.rows_of({cell}), f"{text!r:.40} in {column.title}"
                if len(rows) == len(self.all):
                    self.account.warn(f"every row has {why}; all were planned")
                else:
                    name = f"{column.label}={text}" if column.label else ""
                    self._decide(rows, why, bool(exact) and state != "held", name)
        if unknown:
            choices = {flag("ignore", f"{column.label}={unknown[-1]}"): "to leave such rows out"}
            self.account.warn(f"{column.title} says {listed(unknown)}; these were planned in full", choices)


def closing_mark(column: Column) -> str | None:
    """What a column of yes and no says of its rows, if that decides whether they are made."""
    mark = words.means(column.label, *_STATES[:3], "include")
    return mark if mark and all(words.means(cell, "yes", "no") for cell in column.distinct) else None


def _shape(text: str) -> str:
    """Alike for "WO-17" and "WO-5", so that a million names need few looks at the word lists."""
    return _DIGITS.sub("0", text[:200])


def _labels(table: Table) -> list[str]:
    """What each row is called: its job's name, unless it says "Total" in place of one or beside it."""
    first, *next_few = table.columns[:4]
    worded = [first, *(c for c in next_few if not all(map(looks_numeric, c.distinct[:20] + c.distinct[-3:])))]
    names = min(worded, key=lambda column: words.role_of(column.label) != "job")
    labels = names.texts()
    for column in (column for column in worded if column is not names):
        for at in column.rows_of(set(filter(words.is_total, column.distinct[:1000]))):
            if not labels[at] or words.means(column.cells[at], "total"):
                labels[at] = cell_text(column.cells[at])
    return labels


def _is_remark(body: Grid, at: int) -> bool:
    """A lone text that reads as a sentence, or stands apart below the table. A lone name is a job."""
    cell, *others = filled(body.rows[at])
    if others or not isinstance(cell, str) or looks_numeric(cell) or body.width == 1:
        return False
    apart = at > 0 and body.row_numbers[at] > body.row_numbers[at - 1] + 1 and at + 3 >= len(body.rows)
    return (
        cell.startswith(("#", "*", "--")) or ":" in cell or len(cell.split()) > 3 or (apart and " " in cell)
    )
