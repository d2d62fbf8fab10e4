"""A small table whose every column is either taken for something or accounted for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.tables import words
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.table import Column, Table, listed


class Sheet:
    def __init__(self, grid: Grid, is_heading: Callable[[Cell], object] | None, account: Account) -> None:
        """The first row is a header if it holds a heading and no number, and always without `is_heading`."""
        self.grid, self.account = grid, account
        self.has_header = is_heading is None or (
            any(map(is_heading, filter(None, grid.rows[0]))) and not has_numbers(grid.rows[0])
        )
        self.rows = [
            at
            for at in range(len(grid.rows) - self.has_header)
            if not account.asked("ignore", grid.row_reference(at + self.has_header))
        ]
        columns = Table.of(grid, self.has_header).columns if len(grid.rows) > self.has_header else []
        self._left_out = [c for c in columns if account.asked("ignore", c.label, c.reference)]
        self.free = [c.unmerged() for c in columns if c not in self._left_out]
        self._used: list[str] = []

    def take(self, role: str, *lists: str, test: Callable[[Column], object] | None = None) -> Column | None:
        """The first free column whose header is in one of the lists, or that passes the test."""
        for column in self.free:
            if (lists and heading(column.label, *lists)) or (test and test(column)):
                self.free.remove(column)
                self._used.append(f"{role} from {column.title.removeprefix(self.grid.qualifier)}")
                return column
        return None

    def finish(self) -> None:
        """A column of numbers that nothing took stops the reading, and one of words draws a warning."""
        for column in self.free:
            choices = {column.flag("ignore"): "to do without it"}
            rule = words.mentions(column.label, *words.UNMODELLED)
            cause = f"may hold {words.UNMODELLED[rule]}" if rule else "is not understood"
            if column.is_blank or (
                not rule and words.mentions(column.label, "remark", "identifier", "caption")
            ):
                self._left_out.append(column)
            elif column.is_text:
                self.account.warn(f"{column.title} {cause}, and was left out", choices)
            else:
                self.account.doubts.append(column.doubt(cause, choices))
        ignored = listed(c.title.removeprefix(self.grid.qualifier) for c in self._left_out)
        title = f"Sheet {self.grid.sheet!r}" if self.grid.sheet else "A further table"
        self.account.notes.append(
            f"{title}: {listed(self._used) or 'no rows'}{f'; ignored: {ignored}' * bool(ignored)}"
        )

    @contextmanager
    def reading(self, row: int) -> Iterator[None]:
        """Record an error in this row, and read on."""
        try:
            yield
        except Doubt:
            raise
        except InputError as error:
            self.account.faults[str(error)] = self.grid.name, *self.grid.position(row + self.has_header, 0)


def heading(label: Cell, *lists: str) -> str | None:
    """The list that holds a header, less its unit and words such as "time" and "name"."""
    name = words.split_unit(cell_text(label))[0]
    return words.means(name, *lists) or words.means(words.without(name, "filler", "identifier"), *lists)


def without_titles(grid: Grid, is_data: Callable[[Cell], object], account: Account) -> Grid | None:
    """Less comments, lone texts above the table, and lone sentences. None if nothing is left."""

    top = next((at for at, row in enumerate(grid.rows) if len(row) - row.count(None) > 1), 1)

    def is_title(at: int) -> bool:
        first, *others = (cell for cell in grid.rows[at] if cell is not None)
        lone = not others and isinstance(first, str) and not is_data(first)
        return (lone and (at < top or len(cell_text(first).split()) > 3)) or cell_text(first).startswith(
            ("# ", "//")
        )

    titles = set(filter(is_title, range(len(grid.rows))))
    if titles:
        account.notes.append(
            f"Titles and remarks: {listed(grid.row_reference(at).replace(':', ' ') for at in sorted(titles))}"
        )
    return (
        grid.take(at for at in range(len(grid.rows)) if at not in titles)
        if len(titles) < len(grid.rows)
        else None
    )


def cell_at(column: Column | None, row: int) -> Cell:
    """None also for a dash."""
    cell = None if column is None else column.cells[row]
    return None if cell_text(cell).lower() in words.SKIPPED - {"none"} else cell


def yes_or_no(cell: Cell, place: str) -> bool:
    if not (answer := words.means(cell, "yes", "no")):
        raise InputError(f"{place}: {cell_text(cell)!r:.40} is neither yes nor no")
    return answer == "yes"
