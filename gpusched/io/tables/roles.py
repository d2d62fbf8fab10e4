"""Giving each column a role, or a reason to leave it out, from the flags and the headers."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from gpusched.errors import InputError
from gpusched.io.tables import words
from gpusched.io.tables.account import Account
from gpusched.io.tables.dates import looks_like_date
from gpusched.io.tables.header import LEVELS, is_counter
from gpusched.io.tables.rows import closing_mark
from gpusched.io.tables.spelling import is_clock_time, looks_numeric
from gpusched.io.tables.table import Column, Table, listed

_OF_OPERATIONS = ("stage", "time", "setup", "lag", "machine")
_NO_WORK = ("total", "money", "doubtful", "due", "release", "remark", *words.UNMODELLED)
_UNITS = "a second unit"


class Roles:
    def __init__(self, table: Table, long_form: bool, known: Collection[str], account: Account) -> None:
        """`known` holds the keys of the names on the other sheets, which vouch for a stage."""
        self.table, self.long_form, self.account, hints = table, long_form, account, account.hints
        self.named = {role: self._one(name, f"--column {role}") for role, name in hints.columns.items()}
        if not long_form and self.named.keys() & _OF_OPERATIONS:
            raise InputError(f"{table.body.name}: one row per operation needs both --column stage= and time=")
        self.ignored = {c: "as asked" for c in table.columns if account.asked("ignore", c.label, c.reference)}
        self.route = [] if long_form else [self._one(name, "--stages") for name in hints.stages]
        self.confirmed = {c for c in table.columns if account.asked("keep", c.label, c.reference)} | {
            *self.route
        }
        self.setups: dict[Column, Column | None] = {}  # with the stage that each is added to, if it has one
        self.step_columns: list[Column] = []  # that may number the steps, or name their machines
        rest = self._take_named(self._without(self.confirmed))
        self.setups |= {self.named["setup"]: None} if "setup" in self.named else {}
        if "job" not in self.named and rest and self._holds_names(rest[0]):
            self.named["job"] = rest.pop(0)
        for column in rest if long_form else self._take_setups(rest):
            if reason := self._why_not_a_stage(column):
                self.ignored[column] = reason
            elif words.key(self.stage_name(column)) in known:
                self.confirmed.add(column)
        account.pause()
        for role in {"job", "stage", "time"} - self.named.keys() if long_form else ():
            raise InputError(f"{table.body.name}: found no column for --column {role}=NAME")
        self.times = [self.named["time"]] if long_form else self.route or self._without(self.setups)
        if not self.times:
            raise InputError(f"{table.body.name}: found no column of processing times")
        if "quantity" in self.named and "quantity" not in hints.columns:
            self._weigh_quantity(self.named["quantity"])

    def _without(self, others: Collection[Column]) -> list[Column]:
        settled = {*self.named.values(), *self.ignored, *others}
        return [column for column in self.table.columns if column not in settled]

    def stage_name(self, column: Column) -> str:
        """Without its unit, and without the "Run" of "Turn / Run" or of "Turn run" beside "Turn setup"."""
        group, _, part = words.split_unit(column.label)[0].partition(LEVELS)
        paired = column in self.setups.values()
        if part and (paired or "time" in (words.role_of(group), words.role_of(part))):
            return part if words.role_of(group) in ("time", "setup") else group
        return (paired and words.without(group, "time", "filler")) or words.split_unit(column.label)[0]

    def with_units(self, column: Column) -> Column:
        """With each row's unit: from the only column of units, or else from the next one."""
        sources = [
            c for c in (self.named.get("unit"), *self.ignored) if c and self.ignored.get(c, _UNITS) == _UNITS
        ]
        if not sources or (column.unit and column is not self.named.get("time")):
            return column
        source = next((c for c in sources if c.index > column.index), sources[-1]).unmerged()
        units = {cell: words.unit_of(cell) for cell in source.distinct}
        unknown = {cell for cell, unit in units.items() if not unit}
        source.fault(self.account, source.rows_of(unknown), " is not a unit of time")
        return replace(
            column, units=[(units[cell] or "minutes") if cell in units else None for cell in source.cells]
        )

    def doubt(self, column: Column, suspicion: str, role: str | None = None) -> str:
        """Record that a column of numbers is not understood."""
        others = {each: f"if it is the {each}" for each in ("quantity", "setup", "lag")}
        choices = {role: "if so"} if role else {}
        choices |= {"ignore": "to leave it out"} | (
            others if self.long_form else {"keep": "if it is a stage"}
        )
        flags = {column.flag(each): when for each, when in choices.items() if each not in self.named}
        self.account.doubts.append(column.doubt(suspicion, flags))
        return "in doubt"

    def _one(self, name: str, flag: str) -> Column:
        columns = self.table.columns
        runs = (c for c in columns if not words.mentions(c.label, "setup"))
        found = self.table.find(name) or [
            c for c in runs if words.split_unit(c.label)[0].split(LEVELS)[0] == name.strip()
        ]
        if len(found) != 1:
            cause = f"{flag}: {len(found) or 'no'} columns are {name!r:.60}"
            known = listed(column.label or column.reference for column in columns)
            raise InputError(f"{self.table.body.name}: {cause}; there are: {known}")
        return found[0]

    def _take_named(self, columns: list[Column]) -> list[Column]:
        """Give roles to the columns whose header or content names one, and return the others."""
        by_role: dict[str | None, list[Column]] = {}
        for column in columns:
            by_role.setdefault(self._role_of(column), []).append(column)
        for role, found in by_role.items():
            if role in ("release", "due") and len(found) == 2 and (both := _date_and_time(*found)):
                self.named.setdefault(role, both)
            if role == "setup" and "setup" not in self.named:
                self.setups = dict.fromkeys(found)
            elif role is not None:
                if role not in self.named and not (role == "weight" and "rank" in self.named):
                    self.named[role] = self._best(role, found)
                others = [column for column in found if column is not self.named.get(role)]
                self.step_columns += others if role == "stage" else []
                self.ignored |= dict.fromkeys(
                    others,
                    f"a second {role}" if self.named.get(role) in self.table.columns else f"see the {role}",
                )
        return by_role.get(None, [])

    def _role_of(self, column: Column) -> str | None:
        label, role, sample = column.label, words.role_of(column.label), column.distinct[:20]
        units = [cell for cell in sample if column.is_text and words.unit_of(cell)]
        spelled_out = units == sample and any(len(str(cell)) > 1 for cell in units)  # S and M may be sizes
        if spelled_out or (units and role in ("unit", "quantity")):
            return "unit"
        if column.is_blank or role in ("unit", "status"):
            return None
        if self.long_form and not (role or column.is_text or words.mentions(label, *_NO_WORK)):
            timed = not any(words.role_of(other.label) == "time" for other in self.table.columns)
            timed &= bool(column.unit or words.mentions(label, "time"))
            return words.mentions(label, "setup", "lag") or ("time" if timed else None)
        if role in _OF_OPERATIONS and not self.long_form:  # a corner such as "Stage" names the header
            return "job" if role == "stage" and column is self.table.columns[0] else None
        return None if role in ("quantity", "setup", "lag") and (column.is_text or self.route) else role

    def _best(self, role: str, found: list[Column]) -> Column:
        if role == "job":
            unique = [c for c in found if self.long_form or len(c.distinct) == len(c.cells)] or found
            return min(unique, key=lambda column: is_counter(column.cells, 3 if self.long_form else 2))
        if role == "stage":  # beside a machine, "step" or "operation" only counts along the route
            return min(found, key=lambda c: (not c.is_text, bool(words.mentions(c.label, "step"))))
        if found[1:] and role != "unit":
            cause = f"and {found[1].title} may both be the {role}"
            self.account.doubts.append(found[0].doubt(cause, {column.flag(role): "" for column in found}))
        return found[0]

    def _take_setups(self, columns: list[Column]) -> list[Column]:
        """Pair "Turn setup" with "Turn" or "Turn run". One such column alone may be anything."""
        added = {
            c
            for c in columns
            if words.mentions(c.label, "setup") or words.means(c.label.partition(LEVELS)[2], "handling")
        }
        setups = [column for column in columns if column in added and not column.is_text]
        runs = [c for c in (*columns, *self.confirmed) if setups and c not in setups]
        by_name = {c.label.partition(LEVELS)[0]: c for c in runs if LEVELS in c.label}
        by_name |= {words.key(words.without(c.label, "time", "filler")) or c.label: c for c in runs}
        for column in setups:
            name = words.key(words.without(column.label, "setup", "time", "filler"))
            if name and (run := by_name.get(name) or by_name.get(column.label.partition(LEVELS)[0])):
                self.setups[column] = run
        if len(self.setups) == 1 and not any(
            run and words.mentions(run.label, "time") for run in self.setups.values()
        ):
            self.setups.clear()
        return [column for column in columns if column not in self.setups]

    def _weigh_quantity(self, column: Column) -> None:
        headers = [self.times[0].label, *(self.named["unit"].distinct if "unit" in self.named else ())]
        whole = {column.flag("ignore"): "if the times are for the whole job"}
        if not any(words.mentions(text, "per_piece") for text in headers):
            raise column.doubt(
                "is a quantity", {column.flag("quantity"): "if the times are per piece"} | whole
            )
        self.account.warn(f"the times were taken to be per piece, and multiplied by {column.title}", whole)

    def _holds_names(self, column: Column) -> bool:
        """Whether a column without a telling header names the jobs."""
        first, is_stage = column is self.table.columns[0], words.kind_of(column.label) == "stage"
        if column.is_blank or len(self.table.columns) == 1:
            return False
        if column.is_text or not first or is_stage:
            return column.is_text and (first or not is_stage)
        if self.table.has_header and (
            not column.label or "/" in column.label.replace(LEVELS, "") or "\\" in column.label
        ):
            return True
        return 2 * sum(map(looks_numeric, column.distinct)) < len(column.distinct) or is_counter(
            column.cells, 5
        )

    def _why_not_a_stage(self, column: Column) -> str | None:
        label, name = column.label, words.split_unit(column.label)[0]
        mistyped = all(
            str(cell)[0].isdigit() or str(cell).lower() in ("nan", "inf") for cell in column.distinct
        )
        if column.is_blank or self.route:
            return "empty" if column.is_blank else "not in --stages"
        if (
            words.means(name, "remark", "statistic")
            or words.mentions(label, "status")
            or closing_mark(column)
        ):
            return "not a time"
        if column.is_text and (not mistyped or words.mentions(label, "remark", "measure")):
            if self._may_name_machines(column):
                return self.doubt(column, "may name each operation's machine", "machine")
            if meaning := _meaning_of_text(column):
                self._warn(column, f"may hold {meaning}", "ignore", "if it does not matter")
            return "text"
        if words.is_measure(label) and not column.unit:
            if not self.long_form and words.means(label, "measure"):
                self._warn(column, "holds numbers", "keep", "if it is a stage")
            return "not a time"
        if all(map(_is_date, column.distinct)) and not words.mentions(
            label, *{"due", "release"} - {*self.named}
        ):
            if "due" not in self.named:
                self._warn(column, "holds dates", "due", "if they are due dates")
            return "dates"
        if (
            self.long_form
            and words.mentions(label, "start", "end")
            and all(map(is_clock_time, column.distinct))
        ):
            return "an earlier plan"
        if self._may_name_machines(column) and words.mentions(label, "craft", "machine"):
            return self.doubt(column, "may number each operation's machine", "machine")
        if words.is_total(label) and not words.mentions(label, "quantity", "craft"):
            return "a total"
        if (
            self.long_form
            and words.mentions(label, "identifier", "remark", "step")
            and not words.mentions(label, "quantity")
        ):
            self.step_columns.append(column)
            return "not a time"
        if not label and self.table.has_header:
            cell = column.place(column.cells.index(column.distinct[0])).rpartition(": ")[2]
            return self.doubt(column, f"has a number but no header, at {cell}")
        suspicion = self._suspicion(column) or (("is not understood", None) if self.long_form else None)
        return self.doubt(column, *suspicion) if suspicion else None

    def _may_name_machines(self, column: Column) -> bool:
        """Whether its values divide some stage among them, as those of Press 1 and Press 2 do."""
        stages = self.named.get("stage")
        if not stages or "machine" in self.named or words.mentions(column.label, "remark", "workers"):
            return False
        named = [pair for pair in zip(stages.cells, column.cells, strict=True) if None not in pair]
        within_stages = len(set(named)) == len(column.distinct) or not column.is_text
        return within_stages and len({stage for stage, _ in named}) < len(set(named)) < len(named)

    def _warn(self, column: Column, although: str, role: str, when: str) -> None:
        self.account.warn(f"{column.title} was left out, but {although}", {column.flag(role): when})

    def _suspicion(self, column: Column) -> tuple[str, str | None] | None:
        """What the header says against a column of numbers being a stage, and the role that it may have."""
        name, is_stage = words.split_unit(column.label)[0], words.is_stage(column.label)
        parts = words.key(name).split()
        if rule := words.mentions(name, *words.UNMODELLED):
            return f"may be {words.UNMODELLED[rule]}", None
        if hinted := words.mentions(name, *words.ATTRIBUTES, "priority", "ranking"):
            role = {"priority": "weight", "ranking": "rank"}.get(hinted, hinted)
            return f"may be the {role}", role
        if words.role_of(name) in ("stage", "time") and not is_stage and len(self.table.columns) > 2:
            return (
                "does not name a stage; one row per operation needs a column of stages and one of times",
                None,
            )
        if column.body.qualifier and not self.long_form and not words.may_be_stage(column.label):
            return "may be the due date", "due"
        against = ["total", "setup", "money"] + ["remark", "identifier", "doubtful"] * (not is_stage)
        if not (is_stage and (column.unit or (len(parts) == 2 and words.means(parts[1], "craft")))):
            against.append("measure")  # "Oven pressure", but not "Pressure test"
        if (words.mentions(name, *against) and not words.means(name, "preparing")) or "temp" in parts:
            return "may not be a processing time", None
        return None


def _meaning_of_text(column: Column) -> str | None:
    """What a column of words may say that would change the plan."""
    label = column.label
    if rule := words.mentions(label, *words.UNMODELLED):
        return words.UNMODELLED[rule] if column.distinct[1:] or rule != "routes" else None
    if words.mentions(label, "due", "release", "priority", "ranking", "setup"):
        return "a date, a priority or a setup"
    if words.means(label, "line") or words.mentions(label, "machine"):
        return "the machine or line that a job must use"
    return "the times of a stage" if words.kind_of(label) == "stage" and " " not in label else None


def _date_and_time(days: Column, hours: Column) -> Column | None:
    """One column from two, such as "Due date" and "Due time"."""
    if not all(map(_is_date, days.distinct)) or not all(map(is_clock_time, hours.distinct)):
        return None
    pairs = zip(days.unmerged().cells, hours.texts(), strict=True)
    return replace(
        days, cells=[day and f"{str(day).removesuffix(' 00:00:00')} {hour}".strip() for day, hour in pairs]
    )


def _is_date(cell: object) -> bool:
    return cell.year > 1900 if isinstance(cell, datetime) else isinstance(cell, str) and looks_like_date(cell)
