"""Which machines can take a job, and in what time: from a list of operations, or from a sheet of their own."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, Grid, cell_text
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop, split_names
from gpusched.io.tables import words
from gpusched.io.tables.amounts import Amounts, Floats
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import Column
from gpusched.model.limits import MAX_DECIMALS

_USUAL = -1.0  # in place of a time: that of the table of jobs


def enter_choices(shop: Shop) -> None:
    """An operation runs on one of the machines that its rows name, and on any if they name none."""
    machines: dict[tuple[int, str], list[int | None]] = {}
    named = {(stage, text) for _, stage, text, _ in shop.jobs.choices}
    parts = {
        (stage, text): [text]
        if shop.find(text, stage)
        else []
        if words.means(text, "all")
        else split_names(text)
        for stage, text in named
    }
    for stage, name in sorted(
        {(stage, name) for (stage, _), names in parts.items() for name in names}, key=_natural_order
    ):
        shop.machine(name, stage, shop.jobs.name, adopt=True)
    for (stage, text), names in parts.items():
        machines[stage, text] = [shop.machine(name, stage, shop.jobs.name)[1] for name in names] or [None]
    for stage in {stage for stage, _ in named}:
        shop.table(stage)[:] = np.nan
    for job, stage, text, time in sorted(
        shop.jobs.choices, key=lambda choice: machines[choice[1:3]] != [None]
    ):
        for machine in machines[stage, text]:
            shop.by_machine[stage][job, slice(None) if machine is None else machine] = time
    if any(shop.count(stage) > 1 for stage, _ in named):
        shop.account.notes.append("Each operation stays on the machines that are named for it")


def _natural_order(machine: tuple[int, str]) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split("([0-9]+)", machine[1])]


def read_machine_times(grid: Grid, shop: Shop) -> None:
    """Jobs or families by machines, or a list of job, machine and time. A cell is a time, yes or no."""
    table = without_titles(grid, lambda cell: False, shop.account) or grid
    if sum(bool(shop.find(row[0])) for row in table.rows[1:]) * 2 > len(table.rows) - 1 and not any(
        words.role_of(c) in ("job", "family") for c in table.rows[0][1:]
    ):
        table = table.transpose()
    sheet = Sheet(table, None, shop.account)
    if not sheet.rows:
        return sheet.finish()
    jobs = sheet.take("jobs", "job", "family") or sheet.take("jobs", test=lambda column: True)
    stages, machines = (
        sheet.take("stages", "stage", "step"),
        sheet.take("machines", "machine", "machine_count"),
    )
    if machines:
        columns = [
            sheet.take("times", "time", "can") or replace(machines, cells=["yes"] * len(machines.cells))
        ]
    else:
        columns = list(
            iter(lambda: sheet.take("a machine", test=lambda column: shop.find(column.label)), None)
        )
    if not jobs or not columns:
        raise InputError(
            f"{grid.name}: expected a column of jobs, then one for each machine of the sheet Machines"
        )
    sheet.finish()
    values = [_values(column, shop) for column in columns]
    refusals = any(_mark(cell) == "no" for column in columns for cell in column.distinct)
    stated: dict[tuple[int, int], dict[int, float]] = {}
    for row in sheet.rows:
        with sheet.reading(row):
            named = shop.jobs_named(jobs.cells[row], jobs.place(row))
            for column, numbers in zip(columns, values, strict=True):
                if column.cells[row] is not None or machines:
                    for stage, machine in _places(shop, stages, machines, column, row):
                        for job in named:
                            each = range(shop.count(stage or 0)) if machine is None else [machine]
                            stated.setdefault((job, stage or 0), {}).update(dict.fromkeys(each, numbers[row]))
    listed = None if machines else {shop.find(column.label) for column in columns}
    for (job, stage), times in stated.items():
        entry, count = (
            shop.table(stage)[job],
            1 if shop.jobs.quantities is None else shop.jobs.quantities[job],
        )
        for machine in range(len(entry)):
            time = times.get(
                machine, _USUAL if refusals or (listed and (stage, machine) not in listed) else np.nan
            )
            entry[machine] = entry[machine] if time == _USUAL else round(time * count, MAX_DECIMALS)
    others = "takes the usual time" if refusals else "cannot take it"
    shop.account.notes.append(
        f"Where {grid.sheet!r} lists a job at a stage, a machine without an entry {others}"
    )


def _places(
    shop: Shop, stages: Column | None, machines: Column | None, column: Column, row: int
) -> list[Place]:
    if machines is None:
        return [shop.machine(column.label, None, column.place(row))]
    stage = None if stages is None else shop.stages.index(stages.cells[row], stages.place(row))
    names = split_names(cell_at(machines, row)) or [""]
    return [shop.machine(name, stage, machines.place(row), adopt=bool(name)) for name in names]


def _mark(cell: Cell) -> str | None:
    if cell is None or looks_numeric(cell):
        return None
    return (
        "no"
        if cell_text(cell).lower() in words.SKIPPED
        else "yes"
        if cell in ("✓", "✔")
        else words.means(cell, "yes", "no")
    )


def _values(column: Column, shop: Shop) -> Floats:
    """A column of nothing but 1 and 0 says yes and no."""
    cells = column.cells
    if {*map(cell_text, column.distinct)} <= {"0", "1"} and not heading(column.label, "time"):
        shop.account.notes.append(f"In {column.title}, 1 is yes and 0 is no")
        cells = [{"1": "yes", "0": "no"}.get(cell_text(cell)) for cell in cells]
    marks = list(map(_mark, cells))
    timed = replace(column, cells=[None if mark else cell for mark, cell in zip(marks, cells, strict=True)])
    usual = [mark == "yes" or cell is None for mark, cell in zip(marks, cells, strict=True)]
    return np.where(usual, _USUAL, Amounts([timed], shop.account).durations(timed))
