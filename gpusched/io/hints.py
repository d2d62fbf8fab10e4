"""What the user says about a table to settle what the file leaves open."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

from gpusched.errors import InputError
from gpusched.io.limits import MAX_ROWS
from gpusched.model.fields import one_of, whole_number

ROLES = ("job", "family", "release", "due", "weight", "quantity", "stage", "time")
CHOICES = {
    "jobs_in": ("rows", "columns"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
    "hidden": ("read", "skip"),
}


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
        """The flags that are set."""
        names = [each.name for each in fields(self) if getattr(self, each.name) not in (None, (), {})]
        return ["--column" if name == "columns" else f"--{name.replace('_', '-')}" for name in names]
