"""Deciding whether a table's jobs are its rows or its columns."""

from __future__ import annotations

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, Row, cell_text
from gpusched.io.limits import refuse_above
from gpusched.io.tables import words
from gpusched.io.tables.header import corner_roles, has_numbers, is_counter
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import Table
from gpusched.model.limits import MAX_STAGES

_SAMPLE = 60
_MOST_OTHER_COLUMNS = 100


def orient(block: Grid, has_header: bool, jobs_in: str | None, notes: list[str]) -> Table:
    """The table with one row per job."""
    jobs_in = jobs_in or _evident(block, has_header)
    if jobs_in is None and not has_header and len(block.rows) > block.width - _has_labels(block):
        jobs_in = "rows"
        notes.append(
            "No header: the rows, being more, were taken for the jobs; if not, pass --jobs-in columns"
        )
    if jobs_in is None:
        raise InputError(
            f"{block.place(0, 0)}: nothing says whether the jobs are the {len(block.rows) - has_header} "
            "rows or the columns of this table; pass --jobs-in rows or --jobs-in columns"
        )
    if jobs_in == "columns":
        block = block.transpose()
        has_header = _is_label_row(block.rows[0], has_header)
    if block.width > MAX_STAGES + _MOST_OTHER_COLUMNS:
        refuse_above(block.name, block.width, MAX_STAGES, "stages and other columns")
    return as_table(block, has_header)


def as_table(block: Grid, has_header: bool) -> Table:
    labels = [cell_text(cell) for cell in block.rows[0]] if has_header else [""] * block.width
    return Table.of(block.take_rows(range(has_header, len(block.rows))), labels)


def _has_labels(block: Grid) -> bool:
    side = [row[0] for row in block.rows[:_SAMPLE]]
    return not has_numbers(side) or is_counter(side)


def _is_label_row(row: Row, starts_with_corner: bool) -> bool:
    if not starts_with_corner:
        return not has_numbers(row) or is_counter(row)
    return (
        row[0] is None
        or bool(corner_roles(row[0]))
        or not all(map(looks_numeric, filter(None, row[1:])))
        or is_counter(row[1:])
    )


def _evident(block: Grid, has_header: bool) -> str | None:
    side = [row[0] for row in block.rows[has_header:_SAMPLE]]
    top = block.rows[0][:_SAMPLE] if has_header else ()
    votes = {
        {"job": "columns", "stage": "rows", None: None}[_kind(top[1:] or top)],
        {"job": "rows", "stage": "columns", None: None}[_kind(side)],
    } - {None}
    if any(words.role_of(cell) in words.ATTRIBUTES for cell in top):
        return "rows"
    corner = corner_roles(top[0]) if top else []
    by_corner = {"job": "rows", "stage": "columns"}[corner[0]] if corner else None
    if any(words.role_of(cell) in words.ATTRIBUTES for cell in side) and votes != {"rows"}:
        return "columns" if by_corner != "rows" or votes == {"columns"} else None
    # Above 1, 2, 3 or J1, J2, J3 the corner may name the header as well as the first column.
    top_is_numbered = len(top) > 1 and all(words.numbered(cell) for cell in top[1:])
    if len(votes) == 1:
        vote = votes.pop()
        return vote if by_corner in (None, vote) or top_is_numbered or len(corner) > 1 else None
    if not votes and top_is_numbered and not all(map(words.numbered, side)):
        return None
    if by_corner is None and not votes and top and all(map(looks_numeric, filter(None, side))):
        return "rows" if len(side) > len(top) else None  # named columns, and more unnamed rows
    return by_corner


def _kind(labels: Row) -> str | None:
    """Either "job" or "stage", if most of the labels name one."""
    kinds = [words.kind_of(label) for label in labels if label is not None and not words.role_of(label)]
    return next((kind for kind in ("job", "stage") if 2 * kinds.count(kind) >= len(kinds) > 0), None)
