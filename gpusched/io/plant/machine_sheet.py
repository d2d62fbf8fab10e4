"""The sheet Machines: one row per stage with its count, or one row per machine with what it can do."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.plant.calendar import Calendar
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles
from gpusched.io.plant.shop import Place, Shop, split_names
from gpusched.io.plant.transport import read_links
from gpusched.io.tables import words
from gpusched.io.tables.header import has_numbers
from gpusched.io.tables.jobs import Jobs
from gpusched.io.tables.names import loosely
from gpusched.io.tables.table import Column, Table

_SPEED_DECIMALS = 3


def read_machines(grid: Grid, shop: Shop, calendar: Calendar) -> Callable[[], None]:
    """Returns the part that changes the times, which must wait until all of them are known."""
    table = without_titles(grid, lambda cell: shop.stages.find(cell) is not None, shop.account) or grid
    if (
        not has_numbers(table.rows[0])
        and any(shop.stages.find(c) is not None for c in table.rows[0][1:])
        and shop.stages.find(table.rows[-1][0]) is None
    ):
        table = table.transpose()
    sheet = Sheet(
        table, lambda cell: all(shop.stages.find(each) is None for each in table.rows[0]), shop.account
    )
    stages = sheet.take(
        "stages",
        test=lambda c: (
            any(shop.stages.find(cell) is not None for cell in c.distinct)
            and heading(c.label, "stage", "step")
        ),
    )
    stages = stages or sheet.take(
        "stages",
        test=lambda c: (
            any(shop.stages.find(cell) is not None for cell in c.distinct) and (c.is_text or not c.index)
        ),
    )
    if not (stages := stages or sheet.take("stages", *words.STAGE)) or table.width < 2:
        raise InputError(f"{grid.name}: expected a column of stages and a column of machine counts or names")
    repeats = len(stages.distinct) < len(stages.cells)
    names = sheet.take(
        "names",
        test=lambda c: (
            (heading(c.label, "machine", "machine_count") or words.means(c.label, "identifier"))
            and (c.is_text or (repeats and not words.means(c.label, "machine_count")))
        ),
    )
    counts = sheet.take(
        "counts",
        test=lambda c: (
            not c.is_text
            and (
                heading(c.label, "machine_count", "quantity", "machine")
                or words.mentions(c.label, "machine_count")
                or words.key(c.label) in ("number", "no")
            )
        ),
    )
    counts = counts or (
        None
        if names
        else sheet.take(
            "counts",
            test=lambda c: (
                words.key(c.label) == "capacity"
                or (table.width == 2 and not c.unit and not heading(c.label, *_FURTHER))
            ),
        )
    )
    places: dict[int, list[Place]] = {}
    for row in sheet.rows:
        with sheet.reading(row):
            above = (
                next((cell for cell in stages.cells[row::-1] if cell is not None), None)
                if names
                else stages.cells[row]
            )
            stage = shop.stages.index(above, stages.place(row))
            listed = split_names(cell_at(names, row))
            if any(loosely(name) in map(loosely, shop.names[stage]) for name in listed):
                raise InputError(f"{stages.place(row)}: this machine is listed twice")
            if counts and listed and repeats and cell_text(counts.cells[row]) != "1":
                raise InputError(f"{counts.place(row)}: give each machine of a stage a row of its own")
            if counts and not (listed and repeats):
                shop.state_count(stage, counts, row)
            whole = not listed or shop.counts.get(stage, 0) > len(listed)
            places[row] = (
                [(stage, None)]
                if whole
                else [(stage, len(shop.names[stage]) + at) for at in range(len(listed))]
            )
            shop.names[stage] += listed
    for stage, listed in enumerate(shop.names):
        shop.counts |= {stage: max(len(listed), shop.counts.get(stage, 0))} if listed else {}
    calendar.read_machine_columns(sheet, places)
    read_links(sheet, shop, {row: found[0][0] for row, found in places.items()}, ("lag",))
    columns = {role: sheet.take(role, role) for role in ("speed", "can", "cannot")}
    sheet.finish()
    return partial(_apply, sheet, shop, places, columns)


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


def _apply(
    sheet: Sheet, shop: Shop, places: dict[int, list[Place]], columns: dict[str, Column | None]
) -> None:
    for role, column in columns.items():
        for row, found in places.items():
            if column is None or (cell := cell_at(column, row)) is None:
                continue
            table = shop.table(found[0][0] or 0)
            machines = [at for _, at in found if at is not None] or list(range(table.shape[1]))
            if role == "speed":
                with sheet.reading(row):
                    table[:, machines] = np.round(table[:, machines] / _speed(column, row), _SPEED_DECIMALS)
                    shop.account.notes.append(
                        f"Each time was divided by its machine's speed, to {_SPEED_DECIMALS} decimals"
                    )
            else:
                named = np.isin(np.arange(len(table)), shop.jobs_named(cell, column.place(row)))
                table[np.ix_(named == (role == "cannot"), machines)] = np.nan


def _speed(column: Column, row: int) -> float:
    text = cell_text(column.cells[row]).replace(",", ".")
    try:
        speed = float(text.removesuffix("%")) / (100 if "%" in text + column.label else 1)
    except ValueError:
        speed = 0
    if not 0.01 <= speed <= 10:
        raise InputError(
            f"{column.place(row)}: {text!r:.40} is not a speed such as 1.5 or 80%, where 1 is normal"
        )
    return speed


def _stage_of_machine(sheets: dict[str, list[Grid]]) -> dict[str, tuple[str, str]]:
    """Each listed machine's stage and name, by the key of "Press 1" and of "Print / Press 1"."""
    found: dict[str, tuple[str, str]] = {}
    for grid in sheets.get("machines", ()):
        for at, header in enumerate(grid.rows[:3]):
            roles = [heading(cell, *words.STAGE) for cell in header]
            if "machine" in roles and {"stage", "step"} & {*roles}:
                stage = ""
                for row in grid.rows[at + 1 :]:
                    stage = cell_text(row[roles.index("stage" if "stage" in roles else "step")]) or stage
                    for name in split_names(row[roles.index("machine")]):
                        found |= dict.fromkeys((words.key(name), words.key(f"{stage} {name}")), (stage, name))
    return found


def with_stage_column(table: Table, sheets: dict[str, list[Grid]]) -> Table:
    """A list of operations may name only machines, if the sheet Machines gives their stages."""
    columns, known = (
        [c for c in table.columns if words.role_of(c.label) == "stage" and c.is_text],
        _stage_of_machine(sheets),
    )
    if len(columns) != 1 or not known:
        return table
    stages = {
        cell: known.get(words.key(cell)) or known.get(words.key([*split_names(cell), ""][0]))
        for cell in columns[0].distinct
    }
    if not any(found and words.key(found[0]) != words.key(cell) for cell, found in stages.items()):
        return table
    cells = [(stages.get(cell) or (cell,))[0] for cell in columns[0].cells]
    place = columns[0].body, columns[0].index
    added = [Column("Stage", cells, *place), Column("Machine", columns[0].cells, *place)]
    return Table(table.body, [c for c in table.columns if c is not columns[0]] + added)


def regroup(jobs: Jobs, sheets: dict[str, list[Grid]]) -> None:
    """Columns of times that are headed by the machines of one stage become that stage."""
    known, names, times = _stage_of_machine(sheets), jobs.arguments["stage_names"], jobs.arguments["times"]
    listed = {words.key(stage) for stage, _ in known.values()} & {*map(words.key, names)}
    places = [
        found if (found := known.get(words.key(name))) and words.key(found[0]) not in listed else (name, "")
        for name in names
    ]
    if jobs.choices or "lags" in jobs.arguments or not any(machine for _, machine in places):
        return
    stages = list(dict.fromkeys(stage for stage, _ in places))
    jobs.arguments |= {"stage_names": stages, "times": np.full((len(times), len(stages)), np.nan)}
    for (stage, machine), column in zip(places, times.T, strict=True):
        at = stages.index(stage)
        jobs.arguments["times"][:, at] = np.fmax(jobs.arguments["times"][:, at], column)
        jobs.choices += [
            (job, at, machine, column[job]) for job in np.flatnonzero(~np.isnan(column)).tolist() if machine
        ]
