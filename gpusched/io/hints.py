"""What the user says about a table to settle what the file leaves open."""

from __future__ import annotations

import csv
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any

from gpusched.errors import InputError
from gpusched.io.clock import parse_start
from gpusched.io.limits import MAX_ROWS
from gpusched.model.fields import one_of, whole_number

ROLES = (
    "job",
    "family",
    "release",
    "due",
    "weight",
    "quantity",
    "stage",
    "time",
    "rank",
    "setup",
    "unit",
    "machine",
    "lag",
)
CHOICES = {
    "jobs_in": ("rows", "columns"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
    "hidden": ("read", "skip"),
    "names": ("alike",),
    "moments": ("calendar", "elapsed"),
}


class Unsettled(InputError):
    """All that stops a reading. `flags` accept the first choice of each doubt, and have been tried."""

    def __init__(self, report: str, flags: str = "", has_faults: bool = False) -> None:
        self.report, self.flags, self.has_faults = report, flags, has_faults
        super().__init__(report, flags, has_faults)

    def __str__(self) -> str:
        return self.message("")

    def message(self, command: str) -> str:
        """With the whole command line, if the one that was run is known."""
        if not self.flags:
            return self.report
        lead = "Correct the rest. Then, if" if self.has_faults else "If"
        line = f"run:\n  {command} {self.flags}" if command else f"add:\n  {self.flags}"
        return f"{self.report}\n{lead} each first choice is right, {line}"


def quoted(word: str) -> str:
    """As one word of a command line; in double quotes where they are safe, since Windows knows no others."""
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def flag(name: str, value: str) -> str:
    return f"--{name} {quoted(value)}"


@dataclass(frozen=True)
class Hints:
    """Each field is the flag of the same name; docs/input.md explains them."""

    jobs_in: str | None = None
    header_row: int | None = None
    stages: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    decimal: str | None = None
    date_order: str | None = None
    hidden: str | None = None
    moments: str | None = None
    names: str | None = None
    instance: str | None = None
    start: datetime | None = None
    unit: str | None = None
    split_families: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.header_row is not None:
            whole_number("header_row", self.header_row, 0, MAX_ROWS)
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map a role to a column, as in {'due': 'Ship by'}")
        for role in self.columns:
            one_of("column role", role, ROLES)
        if isinstance(self.stages, str):
            route = next(csv.reader([" ".join(self.stages.split())], skipinitialspace=True))
            object.__setattr__(self, "stages", route)
        for name in ("stages", "ignore", "keep"):
            names = getattr(self, name) or ()
            object.__setattr__(self, name, (names,) if isinstance(names, str) else tuple(map(str, names)))

    def given(self) -> list[str]:
        """The flags that are set, of those that only tables take."""
        names = [each.name for each in fields(self)[:-4] if getattr(self, each.name) not in (None, (), {})]
        return ["--column" if name == "columns" else f"--{name.replace('_', '-')}" for name in names]

    def missing_clock(self, day: str = "2027-01-04") -> str:
        """An example of the flags that dates need, as far as they are not given."""
        return " ".join([f'--start "{day} 06:00"'] * (not self.start) + ["--unit minutes"] * (not self.unit))

    def with_flags(self, flags: str) -> Hints | None:
        """As if `flags` were added to the command line; None if they give a role a second column."""
        changes: dict[str, Any] = {
            "ignore": [*self.ignore],
            "keep": [*self.keep],
            "columns": {**self.columns},
        }
        parts = shlex.split(flags)
        for option, value in zip(parts[::2], parts[1::2], strict=True):
            name = option[2:].replace("-", "_")
            if name == "column":
                role, _, column = value.partition("=")
                if changes["columns"].setdefault(role, column) != column:
                    return None
            elif name in ("ignore", "keep"):
                changes[name].append(value)
            else:
                changes[name] = (
                    parse_start(value) if name == "start" else int(value) if name == "header_row" else value
                )
        return replace(self, **changes)
