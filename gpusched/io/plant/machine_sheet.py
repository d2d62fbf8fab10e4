"""The sheet Machines: one row per stage with its count, or one row per machine with what it can do."""

from __future__ import annotations

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.plant.calendar import Calendar
from gpusched.io.plant.machine_times import read_abilities
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop, split_names
from gpusched.io.plant.transport import read_links
from gpusched.io.tables import words
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.names import loosely
from gpusched.io.tables.table import Column

_SPEED_DECIMALS = 3
_FURTHER = (
    "speed",
    "can",
    "cannot",
    "free_from",
    "shifts_sheet",
    "lag",
    "buffer",
    "blocking",
    "setup",
    "workers",
)


class MachineSheet:
    """Reading it names and counts the machines. `finish` applies the rest, once times and shifts are known."""

    def __init__(self, grid: Grid, shop: Shop) -> None:
        self.shop = shop
        self.places: dict[int, list[Place]] = {}  # by row
        table = without_titles(grid, shop.is_stage, shop.account) or grid
        top = table.rows[0]
        if any(map(shop.is_stage, top[1:])) and not has_numbers(top) and not shop.is_stage(table.rows[-1][0]):
            table = table.transpose()
        self.sheet = sheet = Sheet(
            table, lambda cell: not any(map(shop.is_stage, table.rows[0])), shop.account
        )
        stages = sheet.take(
            "stages", test=lambda c: heading(c.label, "stage", "step") and self._has_stages(c)
        )
        stages = stages or sheet.take("stages", test=self._has_stages) or sheet.take("stages", *words.STAGE)
        if sheet.rows and (stages is None or table.width < 2):
            raise InputError(f"{grid.name}: expected a column of stages, and one of machine counts or names")
        if stages:
            self._read_rows(stages)

    def finish(self, calendar: Calendar) -> None:
        sheet, shop = self.sheet, self.shop
        if column := sheet.take("the first free moment", "free_from"):
            calendar.read_first_free(column, self.places)
        if column := sheet.take("shifts", test=lambda c: c.is_text and heading(c.label, "shifts_sheet")):
            calendar.read_own_shifts(sheet, column, self.places)
        read_links(sheet, shop, {row: found[0][0] for row, found in self.places.items()})
        speeds = sheet.take("speeds", "speed")
        for row in self.places:
            if speeds and cell_at(speeds, row) is not None:
                with sheet.reading(row):
                    self._divide_times(row, _speed(speeds, row))
        read_abilities(sheet, shop, self.places)
        sheet.finish()

    def _has_stages(self, column: Column) -> bool:
        return (column.is_text or not column.index) and any(map(self.shop.is_stage, column.distinct))

    def _read_rows(self, stages: Column) -> None:
        sheet, shop, repeats = self.sheet, self.shop, len(stages.distinct) < len(stages.cells)
        names = sheet.take("names", test=lambda column: _holds_names(column, repeats))
        counts = sheet.take(
            "counts", test=lambda column: _holds_counts(column, not names and sheet.grid.width == 2)
        )
        above: Cell = None
        for row in (row for row in sheet.rows if not words.means(stages.cells[row], "total")):
            with sheet.reading(row):
                above = above if names and stages.cells[row] is None else stages.cells[row]
                stage, listed = shop.stages.index(above, stages.place(row)), split_names(cell_at(names, row))
                known = shop.names[stage]
                if {*map(loosely, listed)} & {*map(loosely, known)}:
                    raise InputError(f"{stages.place(row)}: this machine is listed twice")
                if counts and not (listed and repeats):
                    shop.state_count(stage, counts, row)
                elif counts and cell_text(counts.cells[row]) != "1":
                    raise InputError(f"{counts.place(row)}: give each machine of a stage a row of its own")
                own: list[Place] = [(stage, len(known) + at) for at in range(len(listed))]
                self.places[row] = own if len(own) >= shop.counts.get(stage, 1) else [(stage, None)]
                known += listed
        for stage, known in enumerate(shop.names):
            if known:
                shop.counts[stage] = max(len(known), shop.counts.get(stage, 0))

    def _divide_times(self, row: int, speed: float) -> None:
        for stage, machine in self.places[row]:
            times = self.shop.table(stage or 0)[:, slice(None) if machine is None else machine]
            times[:] = np.round(times / speed, _SPEED_DECIMALS)
        self.shop.account.notes.append(f"Times were divided by the speeds, to {_SPEED_DECIMALS} decimals")


def _holds_names(column: Column, stages_repeat: bool) -> bool:
    """Numbers under "Machine" count the machines, unless a stage has several rows."""
    if words.means(column.label, "machine_count"):
        return column.is_text
    headed = heading(column.label, "machine") or words.means(column.label, "identifier")
    return bool(headed) and (column.is_text or stages_repeat)


def _holds_counts(column: Column, is_alone: bool) -> bool:
    label = column.label
    if is_alone and not column.unit and not heading(label, *_FURTHER) and not words.mentions(label, "time"):
        return True
    headed = heading(label, "quantity", "machine") or words.mentions(label, "machine_count")
    return not column.is_text and bool(headed or words.key(label) in ("number", "no", "capacity"))


def _speed(column: Column, row: int) -> float:
    text = cell_text(column.cells[row]).replace(",", ".")
    in_percent = "%" in text + column.label or "100" in column.texts()
    try:
        speed = float(text.removesuffix("%")) / (100 if in_percent else 1)
    except ValueError:
        speed = 0
    if not 0.01 <= speed <= 10:
        raise InputError(f"{column.place(row)}: {text!r:.40} is not a speed such as 1.5 or 80%; 1 is normal")
    return speed
