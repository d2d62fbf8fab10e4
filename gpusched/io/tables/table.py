"""A table's columns under their headers, and the ways to point at one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, Unreadable, cell_text
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.words import SKIPPED


@dataclass(frozen=True, eq=False)
class Column:
    """A column of `body`. With jobs as columns, it is a row of the file."""

    label: str
    cells: Sequence[Cell]
    body: Grid
    index: int

    @property
    def reference(self) -> str:
        return self.body.column_reference(self.index)

    @property
    def title(self) -> str:
        return self.reference.replace(":", " ") + (f" ({self.label!r:.60})" if self.label else "")

    @cached_property
    def distinct(self) -> list[Cell]:
        return [cell for cell in dict.fromkeys(self.cells) if cell is not None]

    @cached_property
    def is_blank(self) -> bool:
        return all(isinstance(cell, str) and cell.lower() in SKIPPED for cell in self.distinct)

    @cached_property
    def is_text(self) -> bool:
        """Words and no number. A formula without a value may be a number."""
        return not self.is_blank and not any(
            looks_numeric(cell) or isinstance(cell, Unreadable) for cell in self.distinct
        )

    def refusal(self, row: int, cause: str) -> InputError:
        under = f" ({self.label!r:.60})" if self.label else ""
        return InputError(f"{self.body.place(row, self.index)}{under}: {cause}")

    def doubt(self, cause: str) -> InputError:
        return InputError(f"{self.body.name}: {self.title} {cause}")

    def unmerged(self) -> Column:
        """With a merged range's value in each cell that it covers."""
        if not self.body.merged:
            return self
        cells = [
            self.body.merged.get(self.body.position(row, self.index), cell)
            for row, cell in enumerate(self.cells)
        ]
        return Column(self.label, cells, self.body, self.index)

    def names(self, what: str) -> list[str]:
        if None in self.cells:
            row = self.cells.index(None)
            reference = self.body.row_reference(row)
            raise self.refusal(row, f"the {what} is missing; fill it in, or pass --ignore {reference}")
        for cell in self.distinct:
            if isinstance(cell, Unreadable):
                raise self.refusal(self.cells.index(cell), cell.cause)
        texts = {cell: cell_text(cell) for cell in self.distinct}
        return [texts[cell] for cell in self.cells]


@dataclass(frozen=True, eq=False)
class Table:
    body: Grid
    columns: list[Column]

    @classmethod
    def of(cls, body: Grid, labels: Sequence[str]) -> Table:
        if not body.rows:
            raise InputError(f"{body.name}: there are no rows of numbers below the header")
        pairs = zip(labels, zip(*body.rows, strict=True), strict=True)
        return cls(body, [Column(label, cells, body, at) for at, (label, cells) in enumerate(pairs)])

    @property
    def has_header(self) -> bool:
        return any(column.label for column in self.columns)

    def without_rows(self, dropped: Iterable[int]) -> Table:
        dropped = set(dropped)
        if not dropped:
            return self
        body = self.body.take_rows(at for at in range(len(self.body.rows)) if at not in dropped)
        return Table.of(body, [column.label for column in self.columns])

    def find(self, name: str) -> list[Column]:
        """The columns that a flag names, by header or as "column:C"."""
        return [column for column in self.columns if same_name(name, column.label, column.reference)]


def same_name(wanted: str, *names: str) -> bool:
    return " ".join(wanted.split()).casefold() in [
        " ".join(name.split()).casefold() for name in names if name
    ]


def listed(names: Iterable[str], most: int = 12) -> str:
    names = [" ".join(name.split())[:80] for name in names]
    if len(names) > most:
        names[most - 2 : -1] = ["..."]
    return ", ".join(names)
