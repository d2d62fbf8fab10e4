"""A table of jobs may name only machines, if the sheet Machines says which of them form a stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.plant.sheet import heading
from gpusched.io.plant.shop import split_names
from gpusched.io.tables import words
from gpusched.io.tables.jobs import Jobs
from gpusched.io.tables.table import Table


def with_stage_column(table: Table, sheets: dict[str, list[Grid]]) -> Table:
    """For one row per operation."""
    columns = [c for c in table.columns if words.role_of(c.label) == "stage" and c.is_text]
    if len(columns) != 1 or not (known := _machines(sheets)):
        return table
    machines = columns[0]
    firsts = {cell: words.key("".join(split_names(cell)[:1])) for cell in machines.distinct}
    stages = {cell: known[name][0] for cell, name in firsts.items() if name in known}
    if all(words.key(stage) == words.key(cell) for cell, stage in stages.items()):
        return table
    added = replace(machines, label="Stage", cells=[stages.get(cell, cell) for cell in machines.cells])
    others = [column for column in table.columns if column is not machines]
    return Table(table.body, [*others, added, replace(machines, label="Machine")])


def regroup(jobs: Jobs, sheets: dict[str, list[Grid]]) -> None:
    """Columns of times that are headed by the machines of one stage become that stage."""
    names, times = jobs.arguments["stage_names"], jobs.arguments["times"]
    keys = {*map(words.key, names)}
    known = {key: found for key, found in _machines(sheets).items() if words.key(found[0]) not in keys}
    places = [known.get(words.key(name), (name, "")) for name in names]
    if jobs.choices or "lags" in jobs.arguments or not any(machine for _, machine in places):
        return
    stages = list(dict.fromkeys(stage for stage, _ in places))
    grouped = np.full((len(times), len(stages)), np.nan)
    for (stage, machine), column in zip(places, times.T, strict=True):
        at, able = stages.index(stage), np.flatnonzero(~np.isnan(column)).tolist()
        grouped[:, at] = np.fmax(grouped[:, at], column)
        jobs.choices += [(job, at, machine, column[job]) for job in able if machine]
    jobs.arguments |= {"stage_names": stages, "times": grouped}


def _machines(sheets: dict[str, list[Grid]]) -> dict[str, tuple[str, str]]:
    """Each listed machine's stage and name, by the key of "Press 1" and of "Print / Press 1"."""
    found: dict[str, tuple[str, str]] = {}
    for grid in sheets.get("machines", ()):
        for at, header in enumerate(grid.rows[:3]):
            roles = [(heading(cell, *words.STAGE) or "").replace("step", "stage") for cell in header]
            stage = ""
            for row in grid.rows[at + 1 :] if {"stage", "machine"} <= {*roles} else ():
                stage = cell_text(row[roles.index("stage")]) or stage
                for name in split_names(row[roles.index("machine")]):
                    found[words.key(name)] = found[words.key(f"{stage} {name}")] = stage, name
    return found
