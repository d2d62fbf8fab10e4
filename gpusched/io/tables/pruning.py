"""Leaving out what is not a job: ignored and hidden cells, totals, footnotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import fmean, median

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.hints import Hints
from gpusched.io.tables import words
from gpusched.io.tables.spelling import looks_numeric, parse_value
from gpusched.io.tables.table import Column, Table, listed, same_name

_STATISTICS = (fmean, median, max, min)
_LONGEST_LABEL = 40
_FOOTER_ROWS = 8
_NOT_JOBS = {"due", "due date", "deadline", "setup", "setups", "setup time", "capacity", "load", "makespan"}


def without_references(grid: Grid, hints: Hints, notes: list[str]) -> Grid:
    """Drop what `--ignore row:7`, `--ignore column:C` and `--hidden skip` name."""
    ignored = {name.strip().lower() for name in hints.ignore}
    skip = hints.hidden == "skip"
    if not ignored and not skip:
        return grid
    rows = {at: grid.row_reference(at) for at in range(len(grid.rows))}
    columns = {at: grid.column_reference(at) for at in range(grid.width)}
    dropped = []
    for kept, numbers, hidden in (
        (rows, grid.row_numbers, grid.hidden_rows),
        (columns, grid.column_numbers, grid.hidden_columns),
    ):
        for at, reference in list(kept.items()):
            if reference.lower() in ignored or (skip and numbers[at] in hidden):
                dropped.append(kept.pop(at).replace(":", " "))
    if dropped:
        notes.append(f"Ignored as asked: {listed(dropped)}")
    grid = grid.take(rows, columns)
    return grid.take_rows(at for at, row in enumerate(grid.rows) if any(cell is not None for cell in row))


def refuse_hidden(columns: Sequence[Column], hints: Hints) -> None:
    """A filter may hide finished orders, or only those that someone was not looking at."""
    body = columns[0].body
    if hints.hidden or not (body.hidden_rows or body.hidden_columns):
        return
    for column in columns:
        for row in range(len(body.rows)):
            number, letters = body.position(row, column.index)
            if number in body.hidden_rows or letters in body.hidden_columns:
                what = "row" if number in body.hidden_rows else "column"
                raise column.refusal(row, f"this {what} is hidden; pass --hidden read or --hidden skip")


def job_rows(table: Table, hints: Hints, notes: list[str]) -> Table:
    """Without rows that are ignored by name, repeat the header, comment on the table or sum it up."""
    body, dropped = table.body, {}
    labels = [column.label for column in table.columns]
    word_columns = [column for column in table.columns[:3] if column.index == 0 or not _is_numeric(column)]
    suspects = {
        cell
        for column in word_columns
        for cell in column.distinct
        if isinstance(cell, str) and _is_summary(cell)
    }
    totals_so_far: list[int] = []
    notable: set[Cell] = {*suspects, None, labels[0]}
    notable |= {cell for c in word_columns for cell in c.distinct if str(cell).lower() in _NOT_JOBS}
    for at, row in enumerate(body.rows):
        if not hints.ignore and notable.isdisjoint(row):
            continue
        label = next((row[column.index] for column in word_columns if row[column.index] is not None), None)
        text = cell_text(label)
        if hints.keep and any(same_name(name, text, body.row_reference(at)) for name in hints.keep):
            continue
        if hints.ignore and any(same_name(name, text) and not table.find(name) for name in hints.ignore):
            dropped[at] = "as asked"
        elif text == labels[0] != "" and [cell_text(cell) for cell in row] == labels:
            dropped[at] = "the header again"
        elif text.lower() in _NOT_JOBS:
            reference = body.row_reference(at)
            raise InputError(
                f"{body.name}: {reference.replace(':', ' ')} is called {text!r}, which may not be a job; pass "
                f"--ignore {reference}, or --keep {reference} if it is one"
            )
        elif label in suspects and _summarises(table, at, dropped, totals_so_far, text):
            dropped[at] = repr(text)
            totals_so_far.append(at)
        elif row.count(None) == len(row) - 1 and len(row) > 1 and _is_remark(body, at):
            dropped[at] = "a remark"
    if dropped:
        rows = (f"{body.row_reference(at).replace(':', ' ')} ({why})" for at, why in dropped.items())
        notes.append(f"Not jobs: {listed(rows)}")
    return table.without_rows(dropped)


def refuse_unlabelled_total(
    stages: Sequence[Column], times: np.ndarray, hints: Hints, names: list[str]
) -> None:
    """A first or last row that is the sum of the others, whatever it is called."""
    jobs, body = len(times), stages[0].body
    if jobs < 3 or times.size - times.shape[1] < 6:
        return
    for at in (jobs - 1, 0):
        own, reference = np.nan_to_num(times[at]), body.row_reference(at)
        kept = any(same_name(name, names[at], reference) for name in hints.keep)
        if own.any() and not kept and np.allclose(2 * own, np.nansum(times, axis=0), rtol=1e-9):
            raise InputError(
                f"{body.name}: {reference.replace(':', ' ')} is the sum of the others; pass --ignore "
                f"{reference} if it is a total, or --keep {reference} if it is a job"
            )


def _is_numeric(column: Column) -> bool:
    return all(map(looks_numeric, column.distinct[:20])) and all(map(looks_numeric, column.distinct[-3:]))


def _is_summary(text: str) -> bool:
    if len(text) > _LONGEST_LABEL or re.fullmatch(r"[A-Za-z]{0,2}[-_ ]?[0-9]+", text):
        return False
    return words.is_total(text) or words.key(text) in words.STATISTIC


def _is_remark(body: Grid, at: int) -> bool:
    """A lone text that reads as a sentence, or stands apart below the table. A lone name is a job."""
    cell = next(cell for cell in body.rows[at] if cell is not None)
    if not isinstance(cell, str) or looks_numeric(cell):
        return False
    apart = at > 0 and body.row_numbers[at] > body.row_numbers[at - 1] + 1 and at + 3 >= len(body.rows)
    return cell.startswith(("#", "*")) or ":" in cell or len(cell.split()) > 3 or (apart and " " in cell)


def _summarises(table: Table, at: int, dropped: dict[int, str], earlier: list[int], label: str) -> bool:
    """Whether a row called "Total" or "Max" is one. "Total Care Ltd" and "Max" may be customers."""
    row, is_total = table.body.rows[at], words.is_total(label)
    only_total_words = set(words.key(label).split()) <= words.TOTAL | {"grand", "time", "times", "general"}
    if is_total and only_total_words and at + 3 >= len(table.body.rows) and at > 0:
        later = table.body.rows[at + 1 :]
        if all(
            any(isinstance(c, str) and _is_summary(c) for c in r) or not any(map(looks_numeric, r))
            for r in later
        ):
            return True
    checked = [column for column in table.columns if _amount(row[column.index]) is not None]
    rows = len(table.body.rows)
    spans = [range(earlier[-1] + 1 if earlier else 0, at)] if is_total else []
    if at + _FOOTER_ROWS >= rows or (is_total and at == 0):
        spans.append(range(rows))
    for span in spans:
        others = [other for other in span if other != at and other not in dropped]
        agreeing = sum(_agrees(column, at, others, is_total) for column in checked)
        if (
            len(others) > (not is_total)
            and 2 * agreeing > len(checked)
            and (is_total or at > len(others) - 1)
        ):
            return True
    if not is_total and words.key(label) in ("max", "min"):
        return False
    reference = table.body.row_reference(at)
    raise InputError(
        f"{table.body.name}: {reference.replace(':', ' ')} is called {label!r} but does not sum up the "
        f"others; pass --ignore {reference}, or --keep {reference} if it is a job"
    )


def _agrees(column: Column, at: int, others: list[int], is_total: bool) -> bool:
    amounts = [amount for other in others if (amount := _amount(column.cells[other])) is not None]
    stated = _amount(column.cells[at]) or 0.0
    if is_total or not amounts:
        return abs(sum(amounts) - stated) <= 1e-6 * stated
    return any(abs(statistic(amounts) - stated) <= 0.051 for statistic in _STATISTICS)


def _amount(cell: Cell) -> float | None:
    if not looks_numeric(cell):
        return None
    try:
        value = parse_value(cell, "point", "dmy")
    except ValueError:
        return None
    return value if isinstance(value, float) else getattr(value, "total_seconds", lambda: None)()
