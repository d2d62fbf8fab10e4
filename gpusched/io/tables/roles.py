"""Deciding from the headers what each column holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

from gpusched.errors import InputError
from gpusched.io.hints import Hints
from gpusched.io.tables import words
from gpusched.io.tables.dates import looks_like_date
from gpusched.io.tables.header import is_counter
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import Column, Table, listed


@dataclass
class Roles:
    named: dict[str, Column] = field(default_factory=dict)  # by role: job, family, due, ...
    stages: list[Column] = field(default_factory=list)
    ignored: dict[Column, str] = field(default_factory=dict)  # with the reason
    confirmed: set[Column] = field(default_factory=set)  # stages that a flag vouches for

    def describe(self) -> list[str]:
        notes = []
        if self.named:
            used = (f"{role} from {column.title}" for role, column in self.named.items())
            notes.append(f"Used: {', '.join(used)}")
        if self.ignored:
            notes.append(f"Ignored: {'; '.join(f'{c.title}, {why}' for c, why in self.ignored.items())}")
        return notes


def is_long_form(labels: list[str], hints: Hints) -> bool:
    """One row per operation: there is a column of stages and a column of times."""
    roles = [*hints.columns, *(words.role_of(label) for label in labels[:100])]
    return "stage" in roles and "time" in roles


def assign_roles(table: Table, hints: Hints, long_form: bool) -> Roles:
    roles = Roles({role: _one(table, name, f"--column {role}") for role, name in hints.columns.items()})
    if not long_form and {"stage", "time"} & set(roles.named):
        raise InputError(f"{table.body.name}: one row per operation needs both --column stage= and time=")
    roles.ignored = {column: "as asked" for name in hints.ignore for column in table.find(name)}
    roles.confirmed = {column for name in hints.keep for column in table.find(name)}
    route = [] if long_form else [_one(table, name, "--stages") for name in hints.stages]
    roles.confirmed.update(route)
    settled = {*roles.named.values(), *roles.ignored, *roles.confirmed}
    rest = [column for column in table.columns if column not in settled]
    rest = _take_named(rest, roles, long_form, explicit_route=bool(route))
    for role in ("stage", "time") if long_form else ():
        if role not in roles.named:
            raise InputError(f"{table.body.name}: the column of each operation's {role} is empty or ignored")
    if "job" not in roles.named and rest and _holds_names(rest[0], table):
        roles.named["job"] = rest.pop(0)
    for column in rest:
        reason = (
            "not needed" if long_form else "not in --stages" if route else _why_not_a_stage(column, table)
        )
        if reason and (column.label or not column.is_blank):
            roles.ignored[column] = reason
        elif not reason:
            roles.stages.append(column)
    if not long_form:
        roles.stages = route or sorted({*roles.stages, *roles.confirmed}, key=lambda column: column.index)
        if not roles.stages:
            raise InputError(f"{table.body.name}: found no column of processing times")
    return roles


def what_is_it(column: Column, suspicion: str, role: str | None = None) -> InputError:
    reference = column.reference
    as_role = f"--column {role}={reference} if so, " if role else ""
    return column.doubt(
        f"{suspicion}; pass {as_role}--ignore {reference} to leave it out, "
        f"or --keep {reference} if it is a stage"
    )


def _one(table: Table, name: str, flag: str) -> Column:
    found = table.find(name) or [c for c in table.columns if words.split_unit(c.label)[0] == name.strip()]
    if len(found) != 1:
        known = listed(column.label or column.reference for column in table.columns)
        raise InputError(
            f"{table.body.name}: {flag}: {len(found) or 'no'} columns are {name!r:.60}; there are: {known}"
        )
    return found[0]


def _take_named(columns: list[Column], roles: Roles, long_form: bool, explicit_route: bool) -> list[Column]:
    """Give roles to the columns whose header names one, and return the others."""
    by_role: dict[str | None, list[Column]] = {}
    for column in columns:
        role = words.role_of(column.label)
        if role == "stage" and column.index == 0 and not long_form:
            role = "job"  # a corner that names the header
        elif role in ("stage", "time") and not long_form:
            role = None
        if column.is_blank and role:
            roles.ignored[column] = "empty"
        else:
            by_role.setdefault(role, []).append(column)
    for role, found in by_role.items():
        if role is None:
            continue
        if role == "quantity" and role not in roles.named and not found[0].is_text and not explicit_route:
            raise found[0].doubt(
                f"is a quantity; pass --column quantity={found[0].reference} if the times are per piece, or "
                f"--ignore {found[0].reference} if they are per job"
            )
        if role not in roles.named and role != "quantity":
            roles.named[role] = _best(role, found, long_form)
        roles.ignored |= {column: "not a time" for column in found if column is not roles.named.get(role)}
    return by_role.get(None, [])


def _best(role: str, found: list[Column], long_form: bool) -> Column:
    if role == "job" and not long_form:
        unique = [column for column in found if len(column.distinct) == len(column.cells)]
        return next((column for column in unique if not is_counter(column.cells, 2)), (unique or found)[0])
    if role == "job":
        return next((column for column in found if not is_counter(column.cells)), found[0])
    if role == "stage":  # beside a machine, "step" or "operation" only counts along the route
        return min(found, key=lambda c: (not c.is_text, bool(words.STEP & set(words.key(c.label).split()))))
    if len(found) > 1:
        raise found[0].doubt(
            f"and {found[1].title} may both be the {role}; pass --column {role}={found[0].reference} or "
            f"--column {role}={found[1].reference}"
        )
    return found[0]


def _holds_names(column: Column, table: Table) -> bool:
    """Whether a column without a telling header names the jobs."""
    if column.is_blank or len(table.columns) == 1:
        return False
    if column.is_text:
        return words.kind_of(column.label) != "stage" or column.index == 0
    if column.index or words.kind_of(column.label) == "stage":
        return False
    if table.has_header and (not column.label or "/" in column.label or "\\" in column.label):
        return True
    mostly_words = 2 * sum(map(looks_numeric, column.distinct)) < len(column.distinct)
    return mostly_words or is_counter(column.cells, 5)


def _why_not_a_stage(column: Column, table: Table) -> str | None:
    name = words.key(words.split_unit(column.label)[0])
    parts = set(name.split())
    is_stage = words.kind_of(column.label) == "stage"
    if column.is_blank:
        return "empty"
    if words.is_total(column.label) and not is_stage:
        return "a total"
    if column.is_text and not is_stage:
        if not parts & words.NOT_A_TIME and _all_start_with_digits(column):
            return None  # mistyped numbers, which are reported cell by cell
        return "text"
    if name in words.NOT_A_TIME or name in words.STATISTIC:
        return "not a time"
    if not column.label and table.has_header:
        row = next(at for at, cell in enumerate(column.cells) if cell is not None)
        raise column.refusal(row, f"a number without a header; add one, or pass --ignore {column.reference}")
    if role := words.mentioned_role(column.label):
        raise what_is_it(column, f"may be the {role}{' date' * (role in ('due', 'release'))}", role)
    if words.role_of(column.label) == "stage":
        raise what_is_it(column, "may number the stages of one row per operation (pass --column time=NAME)")
    if words.role_of(column.label) == "time" and len(table.columns) > 2:
        raise what_is_it(column, "does not name a stage")
    if all(_is_date(cell) for cell in column.distinct):
        return f"dates (to use them, pass --column due={column.reference})"
    doubtful = words.DOUBTFUL | words.NOT_A_TIME | words.TOTAL | (set() if is_stage else words.IDENTIFIER)
    if parts & ({"setup", "changeover", "cost", "price"} | words.TOTAL if is_stage else doubtful):
        raise what_is_it(column, "may not be a processing time")
    return None


def _all_start_with_digits(column: Column) -> bool:
    return all(str(cell)[0].isdigit() or str(cell).lower() in ("nan", "inf") for cell in column.distinct)


def _is_date(cell: object) -> bool:
    return cell.year > 1900 if isinstance(cell, datetime) else isinstance(cell, str) and looks_like_date(cell)
