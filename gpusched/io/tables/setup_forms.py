"""The forms of a table of setups. Each gives entries: stage, from, to and time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.tables import words
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.names import Names
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import Column, Table

# Stand-ins for an index.
EVERY_STAGE, INITIAL, UNUSED = -1, -1, -2

Indices = NDArray[np.int64] | int


def beyond_title(title: Cell) -> str:
    """What is left of "Setup times for Paint" that may name a stage."""
    return words.key(words.without(cell_text(title), "setup", "setup_title", "filler"))


class Entries(NamedTuple):
    """A column of times, and for each of its cells or for all of them, where it belongs."""

    times: Column
    stage: Indices
    source: Indices
    target: Indices


@dataclass(frozen=True)
class SetupForms:
    stages: Names
    families: Names
    unknown: set[str]  # filled with the names that no job uses

    def entries(self, grid: Grid, stage: int, initial_only: bool) -> Iterator[Entries]:
        """`stage` applies wherever the grid names none."""
        for named_stage, block in self._blocks(grid):
            block_stage = stage if named_stage is None else named_stage
            if all(
                cell is None or looks_numeric(cell) or cell in words.SKIPPED
                for row in block.rows
                for cell in row
            ) and not self._has_numeric_labels(block):
                yield from self._bare(block, block_stage)
            elif initial_only:
                yield from self._initial(block, block_stage)
            else:
                yield from self._labelled(Table.of(block), block_stage)

    def _blocks(self, grid: Grid) -> Iterator[tuple[int | None, Grid]]:
        """Matrices stacked under a stage's name, or with it in their corner. Other titles are skipped."""
        blocks: list[tuple[int | None, list[int]]] = [(None, [])]
        for at, row in enumerate(grid.rows):
            lone = len(row) - row.count(None) == 1 and grid.width > 2
            first = next(cell for cell in row if cell is not None) if lone else row[0]
            is_label = isinstance(first, str) and self.families.find(first) is None and not has_numbers(row)
            stage = self.stage_in(first) if is_label else None
            if stage is not None and (lone or self.families.find(row[-1]) is not None):
                blocks.append((stage, [] if lone else [at]))
            elif not (is_label and len(row) - row.count(None) == 1 and grid.width > 1):
                blocks[-1][1].append(at)
            elif blocks[-1][1] and any(map(has_numbers, grid.rows[at : at + 3])):
                self.stages.index(
                    first, grid.place(at, row.index(first))
                )  # refuses a title between two matrices
        return ((stage, grid.take(rows)) for stage, rows in blocks if rows)

    def stage_in(self, title: Cell) -> int | None:
        """The stage that a title such as "Setups: Paint" names."""
        if (found := self.stages.find(title)) is not None:
            return found
        rest = beyond_title(title)
        keys = [beyond_title(name) for name in self.stages.names]
        return keys.index(rest) if rest and keys.count(rest) == 1 else None

    def _has_numeric_labels(self, block: Grid) -> bool:
        known = [self.families.find(cell) is not None for cell in block.rows[0][1:]]
        return block.rows[0][0] is None and sum(known) >= len(self.families)

    def _bare(self, block: Grid, stage: int) -> Iterator[Entries]:
        count, rows = len(self.families), np.arange(len(block.rows))
        if (
            self.families.what != "job"
            or block.width != count
            or len(rows) not in (count, count * len(self.stages))
        ):
            raise InputError(
                f"{block.place(0, 0)}: name the {self.families.what} of each row and column; only "
                f"setups between jobs may be bare numbers, {count} by {count} for all stages or for each"
            )
        for column in Table.of(block, False).columns:
            yield Entries(column, stage if len(rows) == count else rows // count, rows % count, column.index)

    def _labelled(self, table: Table, stage: int) -> Iterator[Entries]:
        by_word = {self._word(column): column for column in reversed(table.columns)}
        stages: Indices = self._stage_indices(by_word["stage"]) if "stage" in by_word else stage
        if "from" in by_word and "to" in by_word:
            source, target = self._indices(by_word["from"], True), self._indices(by_word["to"], False)
            per_stage = {c: at for c in table.columns if (at := self.stages.find(c.label)) is not None}
            if not per_stage and "time" not in by_word:
                raise InputError(f"{table.body.name}: beside 'from' and 'to' there is no column 'time'")
            for column, at in per_stage.items():
                yield Entries(column, at, source, target)
            if not per_stage:
                yield Entries(by_word["time"], stages, source, target)
            return
        side, *columns = [
            column for column in table.columns if column is not by_word.get("stage")
        ] or table.columns
        if by_word.get("from") in columns:
            side, columns = by_word["from"], [c for c in (side, *columns) if c is not by_word["from"]]
        flipped = bool(words.means(words.key(side.label).partition(" ")[0], "to"))
        rows = self._indices(side, not flipped)
        for column in columns:
            other = self._index(column.label, flipped)
            if other != UNUSED:
                yield Entries(column, stages, *((other, rows) if flipped else (rows, other)))

    def _initial(self, block: Grid, stage: int) -> Iterator[Entries]:
        """Families down or across; the other way, stages or a single line of times."""
        if any(self.families.find(cell) is not None for cell in block.rows[0][1:]) and not has_numbers(
            block.rows[0]
        ):
            block = block.transpose()
        table = Table.of(block, self.families.find(block.rows[0][0]) is None)
        by_word = {self._word(column): column for column in reversed(table.columns)}
        stages: Indices = stage
        columns = table.columns
        if "stage" in by_word and "time" in by_word and len(columns) == 3:
            stages = self._stage_indices(by_word["stage"])
            columns = [column for column in columns if column is not by_word["stage"]]
        targets = self._indices(columns[0], False)
        for column in columns[1:]:
            named = self.stages.find(column.label)
            if named is None and len(columns) > 2:
                raise InputError(f"{block.name}: {column.title} is not a stage")
            yield Entries(column, stages if named is None else named, INITIAL, targets)

    def _word(self, column: Column) -> str | None:
        ends = [words.means(part, "from", "to") for part in words.key(column.label).split()]
        if self.families.find(column.label) is not None or {"from", "to"} <= set(ends) or not ends:
            return None
        role = words.role_of(column.label)
        return ends[0] or ("time" if role != "stage" and not beyond_title(column.label) else role)

    def _stage_indices(self, column: Column) -> NDArray[np.int64]:
        cells = column.unmerged().cells
        found: dict[Cell, int] = {}
        for row, cell in enumerate(cells):
            if cell not in found:
                everywhere = words.means(cell, "all") and self.stages.find(cell) is None
                found[cell] = EVERY_STAGE if everywhere else self.stages.index(cell, column.place(row))
        return np.array([found[cell] for cell in cells])

    def _indices(self, column: Column, may_be_initial: bool) -> NDArray[np.int64]:
        cells = column.unmerged().cells
        found = {cell: self._index(cell, may_be_initial) for cell in dict.fromkeys(cells)}
        return np.array([found[cell] for cell in cells])

    def _index(self, cell: Cell, may_be_initial: bool) -> int:
        if (found := self.families.find(cell)) is not None:
            return found
        if may_be_initial and (words.means(cell, "initial") or not words.key(cell)):
            return INITIAL
        self.unknown.add(cell_text(cell) or "(empty)")
        return UNUSED
