"""A planner's workbook or CSV file as a problem. Only assembly: tables/ and plant/ do the reading."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from gpusched.errors import InputError
from gpusched.io.grids import Grid, read_grids
from gpusched.io.grids.delimited import parse_delimited
from gpusched.io.grids.xlsx import parse_xlsx
from gpusched.io.hints import Hints
from gpusched.io.limits import refuse_above
from gpusched.io.plant import names_on, read_plant, read_settings, with_stage_column
from gpusched.io.tables.account import Account, Doubt, folded, settled
from gpusched.io.tables.header import locate
from gpusched.io.tables.jobs import read_jobs
from gpusched.io.tables.joining import joined
from gpusched.io.tables.names import Names
from gpusched.io.tables.orientation import frame, is_long_form
from gpusched.io.tables.setups import read_setups
from gpusched.io.tables.sheets import kind_of_title, sort_sheets, usable_sheets
from gpusched.io.tables.table import Table, listed
from gpusched.io.text import Source
from gpusched.model.limits import MAX_JOBS
from gpusched.model.problem import Problem

Understood = tuple[Problem, dict[str, list[str]]]  # with the planner's other columns
_HEAD_ROWS = 100


def read_tables(
    content: str | bytes | Problem,
    name: str,
    setups: Source | None,
    encoding: str | None,
    hints: Hints,
    notes: list[str],
) -> tuple[Understood, Account]:
    """From a workbook's bytes, a CSV file's text, or a problem that only lacks its setups."""
    setup_grids = None if setups is None else read_grids(setups, encoding, notes)
    if isinstance(content, Problem):
        return settled(lambda account: (_with_setups(content, setup_grids, account), {}), hints)
    if isinstance(content, str):
        _refuse_too_many_jobs(content, name, hints)
    grids = parse_xlsx(content, name) if isinstance(content, bytes) else [parse_delimited(content, name)]
    if not any(grid.rows for grid in grids):
        raise InputError(f"{name}: there are no cells with data")
    return settled(partial(_read, grids, setup_grids), hints)


def _read(grids: list[Grid], setup_grids: list[Grid] | None, account: Account) -> Understood:
    sheets = sort_sheets(grids, account)
    settings = read_settings(sheets, account)
    table, long_form = frame(sheets["jobs"][0], account)
    for grid in sheets["jobs"][1:]:
        table = joined(table, grid, long_form, account)
    jobs = read_jobs(
        with_stage_column(table, sheets) if long_form else table, long_form, names_on(sheets), account
    )
    account.pause()
    arguments = read_plant(jobs, sheets, settings, account)
    families = list(dict.fromkeys(arguments.get("families", ())))
    if not families:
        _propose_families(table, [*sheets.get("setups", ()), *(setup_grids or ())], jobs.other_columns)
    if "setups" in sheets:
        names = (
            Names("family", families, account) if families else Names("job", arguments["job_names"], account)
        )
        arguments |= read_setups(
            sheets["setups"], Names("stage", arguments["stage_names"], account), names, account
        )
    if account.hints.split_families and arguments.get("passing") != "within-family":
        arguments["split_families"] = True  # already here, since a whole family may fit no one machine
    try:
        problem = Problem(**arguments)
    except InputError as error:
        raise InputError(f"{table.body.name}: {error}") from None
    problem = _with_setups(problem, setup_grids, account)
    for flag in ("ignore", "keep"):
        for name in getattr(account.hints, flag):
            if folded(name) not in account.found and ":" not in name:
                known = listed(column.label or column.reference for column in table.columns)
                raise InputError(
                    f"{table.body.name}: --{flag}: no column or row is {name!r:.60}; the columns: {known}"
                )
    if 1 < len(families) < problem.num_jobs and problem.due is not None and not problem.split_families:
        cause = "each family's jobs are kept together, however late that makes them"
        account.warn(cause, {"--split-families": "to let them run apart"})
    return problem, jobs.other_columns


def _propose_families(table: Table, setups: list[Grid], others: dict[str, list[str]]) -> None:
    """Setups between White and Red need the column Colour."""
    named = {cell for grid in setups for row in grid.rows[:1000] for cell in row[:1000]}
    for column in table.columns if setups else ():
        if column.label in others and column.is_text and named.issuperset(others[column.label]):
            choices = {column.flag("family"): "if it holds the families"}
            if not any(
                named.issuperset(c.distinct) for c in table.columns if c.label not in others and c.is_text
            ):
                raise column.doubt("has the names that the setups use", choices)


def _with_setups(problem: Problem, grids: list[Grid] | None, account: Account) -> Problem:
    """With the setups of --setups, in place of any that it had."""
    if grids is None:
        return problem
    name = grids[0].file if grids else "--setups"
    if not (grids := list(usable_sheets(grids, account))):
        raise InputError(f"{name}: there are no cells with data")
    account.notes.append(f"Setups come from {name}")
    grids = [grid for grid in grids if kind_of_title(grid.sheet) == "setups"] or grids
    names = Names(
        "family" if problem.family_names else "job", problem.family_names or problem.job_names, account
    )
    arguments = read_setups(grids, Names("stage", problem.stage_names, account), names, account)
    try:
        return problem.replace(**arguments)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _refuse_too_many_jobs(text: str, name: str, hints: Hints) -> None:
    """From the first rows and a count of the rest, since parsing them all takes seconds."""
    rows = text.count("\n") + (not text.endswith("\n"))
    if rows > MAX_JOBS:
        with suppress(Doubt):
            block, has_header = locate(parse_delimited(text, name, _HEAD_ROWS), account := Account(hints))
            if not is_long_form(block, account):
                refuse_above(name, rows - has_header, MAX_JOBS, "rows of jobs")
