"""Matching a name in one table to the stages or families of another."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, Unreadable, cell_text
from gpusched.io.tables.table import Column, listed
from gpusched.io.tables.words import split_unit


class Names:
    """Finds a name as written, or else without regard to case, spacing and a unit."""

    def __init__(self, what: str, names: Sequence[str]) -> None:
        self.what, self.names = what, names
        self._exact = {name: at for at, name in enumerate(names)}
        alike = Counter(map(_loosely, names))
        self._loose = {_loosely(name): at for at, name in enumerate(names) if alike[_loosely(name)] == 1}

    def __len__(self) -> int:
        return len(self.names)

    def find(self, cell: Cell) -> int | None:
        text = cell_text(cell)
        return self._exact[text] if text in self._exact else self._loose.get(_loosely(text))

    def index(self, grid: Grid, row: int, column: int) -> int:
        cell = grid.rows[row][column]
        if cell is None:
            cell = grid.merged.get(grid.position(row, column))
        found = self.find(cell)
        if found is None:
            raise InputError(
                f"{grid.place(row, column)}: {cell_text(cell)!r:.60} is not a {self.what}; there are: "
                f"{listed(self.names)}"
            )
        return found


def refuse_near_twins(column: Column, role: str, confirmed: bool) -> None:
    """Names that group rows: "Steel" and "steel." would silently become two groups."""
    spellings: dict[str, str] = {}
    for cell in column.distinct:
        if isinstance(cell, Unreadable):
            raise column.refusal(column.cells.index(cell), cell.cause)
        name = cell_text(cell)
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (other := spellings.setdefault(plain, name)) != name and not confirmed:
            raise column.refusal(
                column.cells.index(cell),
                f"{name!r:.60} is nearly {other!r:.60}; spell them alike, or pass "
                f"--column {role}={column.reference} if they differ",
            )


def _loosely(name: str) -> str:
    return "".join(split_unit(name)[0].casefold().split())
