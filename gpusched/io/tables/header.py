"""Finding where a table begins, below any titles, and whether it has a header."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, Row, cell_text
from gpusched.io.tables import words
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import listed

_HEAD_ROWS = 40
_SAMPLE_CELLS = 200


def locate(grid: Grid, header_row: int | None, notes: list[str]) -> tuple[Grid, bool]:
    """The grid from the table's first row on, and whether that row is a header."""
    if not grid.rows:
        raise InputError(f"{grid.name}: there are no cells with data")
    if header_row:
        if header_row not in grid.row_numbers:
            raise InputError(f"{grid.name}: --header-row {header_row} names a row that is empty or ignored")
        first, found = grid.row_numbers.index(header_row), True
    else:
        worded = None if header_row == 0 else _worded_header(grid)
        first = _first_data_row(grid) if worded is None else worded
        found = worded is not None or (header_row is None and _numeric_header(grid, first))
    rest = first + 1
    top = grid.rows[first]
    if found:
        top, rest = _joined_header(grid, first)
    if first:
        notes.append(f"Skipped above the table: {listed(f'row {at}' for at in grid.row_numbers[:first])}")
    block = grid.take_rows([first, *range(rest, len(grid.rows))])
    block = replace(block, rows=[top, *block.rows[1:]])
    return block.take(range(len(block.rows))), found


def is_counter(cells: Row, least: int = 3) -> bool:
    """Consecutive whole numbers, as ids are."""
    if len(cells) < least or not all(_is_whole(cell) for cell in cells):
        return False
    return all(second == first + 1 for first, second in pairwise(int(cell_text(cell)) for cell in cells))


def corner_roles(cell: Cell) -> list[str]:
    """What a corner such as "Job", or "Job \\ Machine", says the labels are."""
    parts = cell_text(cell).replace("\\", "/").replace("|", "/").split("/")
    roles = [words.role_of(part) for part in parts]
    return [str(role) for role in roles] if set(roles) <= {"job", "stage"} else []


def has_numbers(row: Row) -> bool:
    return any(map(looks_numeric, row[:_SAMPLE_CELLS]))


def _is_whole(cell: Cell) -> bool:
    text = cell_text(cell)
    return text.isascii() and text.isdigit() and len(text) < 19


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row if cell is not None]


def _is_units(row: Row) -> bool:
    cells = [words.key(cell) for cell in _filled(row[:_SAMPLE_CELLS])]
    return bool(cells) and all(cell in words.UNITS or cell in ("", "unit", "units", "pcs") for cell in cells)


def _worded_header(grid: Grid) -> int | None:
    """The fullest row of words before the numbers begin."""
    rows = [_filled(row) for row in grid.rows[:_HEAD_ROWS]]
    width = max(map(len, rows))
    best: int | None = None
    for at, row in enumerate(rows):
        wide = len(row) >= min(2, width) and 2 * len(row) > width - 2
        titled = bool(corner_roles(row[0])) and not cell_text(row[0]).endswith(":")
        if has_numbers(row) and not (titled and wide):
            if len(row) == width or (best is not None and len(row) > 2) or 2 * len(row) > max(width, 4):
                break
        elif wide and not _is_units(row) and (best is None or _replaces(grid, best, at, titled)):
            best = at
    return best


def _replaces(grid: Grid, upper: int, lower: int, titled: bool) -> bool:
    """Whether the upper of two rows of words is only a title."""
    above, below = _filled(grid.rows[upper]), _filled(grid.rows[lower])
    if has_numbers(below) or words.role_of(below[0]) in words.ATTRIBUTES:
        return False
    if titled and not corner_roles(above[0]):
        return True
    blank_corner = grid.rows[upper][grid.rows[lower].index(below[0])] is None
    return len(below) > len(above) + blank_corner


def _first_data_row(grid: Grid) -> int:
    """Titles are lone texts. Anything more may be a job, so it is read, and refused if it is none."""
    for at, row in enumerate(grid.rows):
        cells = _filled(row)
        if len(cells) > 1 or has_numbers(cells):
            return at
    raise InputError(f"{grid.name}: found no table of processing times")


def _numeric_header(grid: Grid, at: int) -> bool:
    """Whether a first row of numbers, such as 1, 2, 3, labels the columns."""
    block = grid.take(range(at, min(at + _HEAD_ROWS, len(grid.rows))))
    corner, *rest = block.rows[0]
    side = [row[0] for row in block.rows[1:]]
    counts = sorted(map(cell_text, _filled(block.rows[0])))
    if counts == sorted(map(str, (len(grid.rows) - at - 1, block.width))):
        raise InputError(
            f"{grid.name}: row {grid.row_numbers[at]} may only give the table's size; pass --ignore "
            f"{grid.row_reference(at)} if so, or --header-row 0 if it holds times"
        )
    if corner is None and side and None not in side and (is_counter(side, 2) or not has_numbers(side)):
        return True
    worded = [cell for cell in rest[:_SAMPLE_CELLS] if words.role_of(cell) in words.ATTRIBUTES]
    if worded:
        return True
    from_first = is_counter(rest) and cell_text(rest[0]) in ("0", "1")
    if from_first and not looks_numeric(corner):
        stems = {(words.numbered(cell) or (None,))[0] for cell in (corner, *side)}
        from_first = None in stems or len(stems) > 1  # J1 above J2 is a job
    if from_first or is_counter(block.rows[0], 4) or (is_counter(block.rows[0]) and cell_text(corner) == "0"):
        number = grid.row_numbers[at]
        raise InputError(
            f"{grid.name}: row {number} counts upwards, so it may be a header; pass --header-row {number} if "
            "it is, or --header-row 0 if it holds times"
        )
    return False


def _joined_header(grid: Grid, at: int) -> tuple[list[Cell], int]:
    """One label per column from a header of two levels or with a row of units, and the first row after it."""
    labels = list(grid.rows[at])
    above = grid.rows[at - 1] if at else ()
    if len(_filled(above)) > 1 and not has_numbers(above):
        labels = [
            upper if lower is None and words.role_of(upper) else lower
            for upper, lower in zip(above, labels, strict=True)
        ]
    if at + 1 == len(grid.rows):
        return labels, at + 1
    below = grid.rows[at + 1]
    pairs = list(zip(labels, below, strict=True))
    if _is_units(below):
        units = [(label, words.key(unit)) for label, unit in pairs]
        return [
            f"{label} ({unit})" if label and unit in words.UNITS else label for label, unit in units
        ], at + 2
    leading = next(lower for upper, lower in pairs if upper is not None)
    if leading is None and not has_numbers(below) and any(upper is None and lower for upper, lower in pairs):
        return [lower or upper for upper, lower in pairs], at + 2
    return labels, at + 1
