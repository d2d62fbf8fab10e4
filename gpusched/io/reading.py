"""From a path or a built-in name to a problem, with an account of what was understood."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from gpusched.errors import InputError
from gpusched.io import builtin
from gpusched.io.benchmark import looks_like_benchmark, read_benchmark
from gpusched.io.benchmark.layouts import ALIASES, LAYOUTS
from gpusched.io.clock import UNIT_SECONDS, Clock, parse_start
from gpusched.io.grids import is_workbook
from gpusched.io.hints import Hints
from gpusched.io.problem_json import read_problem_json
from gpusched.io.text import Source, decode, read_bytes, unfenced
from gpusched.model.fields import one_of
from gpusched.model.problem import Problem

TABLE_FORMATS = ("csv", "tsv", "xlsx")
FORMATS = ("json", *TABLE_FORMATS, *LAYOUTS, *ALIASES)


class Reading(NamedTuple):
    problem: Problem
    notes: tuple[str, ...]  # what was understood, one plain line each
    clock: Clock
    warnings: tuple[str, ...] = ()  # what could change the plan, and may be meant otherwise
    other_columns: Mapping[str, Sequence[str]] = {}  # the planner's own, by header: one text per job
    machine_names: Sequence[Sequence[str]] = ()  # [stage][machine], as far as they are named


def read(
    source: Source,
    instance: str | int | None = None,
    format: str | None = None,
    *,
    encoding: str | None = None,
    setups: Source | None = None,
    start: str | datetime | None = None,
    unit: str | None = None,
    jobs_in: str | None = None,
    header_row: int | None = None,
    stages: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    keep: Sequence[str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    hidden: str | None = None,
    moments: str | None = None,
    names: str | None = None,
) -> Problem:
    """Read a spreadsheet, a JSON problem, a benchmark file or a built-in name, ta001 to ta120.

    Each argument is the command line's flag of the same name; docs/input.md explains them.
    What was understood is logged at level INFO, and what may be meant otherwise at WARNING.
    Bad or ambiguous input raises `InputError`.
    """
    reading = read_described(**locals())
    for note in reading.notes:
        logging.getLogger("gpusched.read").info("%s", note)
    for warning in reading.warnings:
        logging.getLogger("gpusched.read").warning("Warning: %s", warning)
    return reading.problem


def read_described(
    source: Source,
    instance: str | int | None = None,
    format: str | None = None,
    *,
    encoding: str | None = None,
    setups: Source | None = None,
    start: str | datetime | None = None,
    unit: str | None = None,
    **table_hints: Any,
) -> Reading:
    """As `read`, with the notes and the clock."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise InputError(f"the source must be a path or a built-in name such as ta001, not {source!r:.60}")
    if format is not None:
        format = ALIASES.get(one_of("format", format, FORMATS), format)
    if unit is not None:
        one_of("unit", unit, UNIT_SECONDS)
    instance = None if instance is None else str(instance)
    given = {hint: value for hint, value in table_hints.items() if value is not None}
    hints = Hints(**given, instance=instance, start=parse_start(start), unit=unit)
    notes: list[str] = []
    content, format = _load(name, format, encoding, notes)
    if format in ("built-in", "json") and instance is not None:
        raise InputError(f"{name}: this is a single problem, so --instance does not apply")
    warnings: list[str] = []
    others: dict[str, list[str]] = {}
    machines: list[list[str]] = []
    problem = None
    if format not in TABLE_FORMATS:
        if unused := [
            flag
            for flag in hints.given()
            if setups is None or flag not in ("--decimal", "--hidden", "--ignore")
        ]:
            raise InputError(f"{name}: {unused[0]} applies only to tables (CSV, TSV, xlsx)")
        problem = _read_fixed_format(str(content), name, format, instance, notes, warnings)
    if problem is None or setups is not None:
        from gpusched.io.workbook import read_tables

        (problem, others), account = read_tables(problem or content, name, setups, encoding, hints, notes)
        hints, notes, warnings = account.hints, notes + account.notes, warnings + account.warnings
        machines = account.machine_names
    notes.insert(0, f"Read {name}: {problem.num_jobs:,} jobs, {problem.num_stages:,} stages")
    clock = Clock(hints.start, hints.unit or "")
    return Reading(
        problem, tuple(dict.fromkeys(notes)), clock, tuple(dict.fromkeys(warnings)), others, machines
    )


def _load(name: str, format: str | None, encoding: str | None, notes: list[str]) -> tuple[str | bytes, str]:
    """A workbook's bytes or any other file's text, and its format."""
    if re.fullmatch(r"ta\d+", name, re.IGNORECASE) and not os.path.isfile(name):
        if not builtin.is_builtin(name):
            raise InputError(f"{name}: no such file, and the built-in instances are ta001 to ta120")
        if format not in (None, "taillard"):
            raise InputError(f"{name}: this is a built-in instance, so --format does not apply")
        return "", "built-in"
    data = read_bytes(name)
    if format == "xlsx" or (format is None and is_workbook(data)):
        return data, "xlsx"
    text = unfenced(decode(data, name, encoding, notes))
    return text, format or _text_format(text, Path(name).suffix.lower())


def _text_format(text: str, suffix: str) -> str:
    if suffix == ".json" or re.match(r'\s*+(\{\s*+["}]|\[\s*+[\[{])', text):
        return "json"
    is_benchmark = suffix == ".fjs" or (suffix not in (".csv", ".tsv") and looks_like_benchmark(text))
    return "benchmark" if is_benchmark else "csv"


def _read_fixed_format(
    text: str, name: str, format: str, instance: str | None, notes: list[str], warnings: list[str]
) -> Problem:
    if format == "built-in":
        return builtin.builtin_problem(name)
    if format == "json":
        return read_problem_json(text, name)
    return read_benchmark(text, name, None if format == "benchmark" else format, instance, notes, warnings)
