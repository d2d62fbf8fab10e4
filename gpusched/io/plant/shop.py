"""What the sheets have said so far about each stage, and the ways to name a machine or some jobs."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Cell, cell_text
from gpusched.io.limits import refuse_above
from gpusched.io.plant.sheet import cell_at
from gpusched.io.tables import words
from gpusched.io.tables.account import Account
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.jobs import Jobs
from gpusched.io.tables.names import Names, loosely
from gpusched.io.tables.table import Column, listed
from gpusched.model.limits import MAX_MACHINES_PER_STAGE, MAX_OPERATIONS

Place = tuple[int | None, int | None]  # a stage and one of its machines; None means all


class Shop:
    def __init__(self, jobs: Jobs, lines: int, account: Account) -> None:
        self.jobs, self.lines, self.account = jobs, lines, account
        self.times: Floats = jobs.arguments["times"]
        self.stages = Names("stage", jobs.arguments["stage_names"], account)
        self.counts: dict[int, int] = {}  # where they are stated
        self.names: list[list[str]] = [[] for _ in self.stages.names]
        self.by_machine: dict[int, Floats] = {}  # [job][machine]; NaN where it cannot take the job
        self.lags: Floats | None = (
            np.ma.getdata(jobs.arguments.pop("lags")) if "lags" in jobs.arguments else None
        )
        self.blocking: set[int] = set()
        for stage, column in enumerate(jobs.machine_counts):
            self.state_count(stage, column, 0)

    def count(self, stage: int) -> int:
        return self.counts.get(stage) or max(len(self.names[stage]), 1)

    def state_count(self, stage: int, column: Column, row: int) -> None:
        whole = re.fullmatch(r"([0-9]{1,9})(?:[.,]0{1,2})?", cell_text(column.cells[row]))
        if not whole or not 1 <= int(whole[1]) <= MAX_MACHINES_PER_STAGE:
            cause = f"the number of machines must be a whole number from 1 to {MAX_MACHINES_PER_STAGE:,}"
            column.fault(self.account, [row], f"{cause}, not {cell_text(column.cells[row])!r:.80}")
        elif stage in self.counts:
            column.fault(
                self.account, [row], f"the machines of {self.stages.names[stage]!r:.60} are counted twice"
            )
        else:
            self.counts[stage] = int(whole[1])

    def table(self, stage: int) -> Floats:
        """A stage's times by machine, which begin as the table of jobs has them."""
        count = self.count(stage)
        refuse_above(self.stages.names[stage], len(self.times) * count, MAX_OPERATIONS, "times by machine")
        known = self.by_machine.get(stage, np.empty((len(self.times), 0)))
        if known.shape[1] < count:
            self.by_machine[stage] = np.hstack(
                [known, np.tile(self.times[:, [stage]], count - known.shape[1])]
            )
        return self.by_machine[stage]

    def find(self, cell: Cell, stage: int | None = None) -> Place | None:
        """By its name, as "Paint 2", or within a stage by its number. A stage's name means all its machines."""
        name, (stem, number) = loosely(cell_text(cell)), words.numbered(cell) or ("", 0)
        stages = range(len(self.stages)) if stage is None else [stage]
        found = [
            (at, machine)
            for at in stages
            for machine, own in enumerate(self.names[at])
            if loosely(own) == name or words.key(f"{self.stages.names[at]} {own}") == words.key(cell)
        ]
        if not found and (whole := self.stages.find(cell)) in stages:
            return whole, None
        for at in () if found else stages:
            stems = (words.key(self.stages.names[at]), *(("", "m", "machine") if stage is not None else ()))
            if stem.removesuffix("no").strip() in stems and 1 <= number <= self.count(at):
                found.append((at, number - 1))
        return found[0] if len(found) == 1 else None

    def machine(self, cell: Cell, stage: int | None, place: str, adopt: bool = False) -> Place:
        """With `adopt`, a new name is given to the stage's next machine."""
        if (found := self.find(cell, stage)) and not (
            adopt
            and stage is not None
            and stage not in self.counts
            and found[1] not in range(len(self.names[stage]))
        ):
            return found
        if (
            adopt
            and stage is not None
            and len(self.names[stage]) < self.counts.get(stage, MAX_MACHINES_PER_STAGE)
        ):
            self.names[stage].append(cell_text(cell))
            return stage, len(self.names[stage]) - 1
        known = (
            name
            for at in (range(len(self.stages)) if stage is None else [stage])
            for name in self.machine_names(at)
        )
        raise InputError(
            f"{place}: {cell_text(cell)!r:.60} does not name one machine; there are: {listed(known)}"
        )

    def machine_names(self, stage: int) -> list[str]:
        name, count = self.stages.names[stage], self.count(stage)
        return self.names[stage] + [
            f"{name} {at + 1}" if count > 1 else name for at in range(len(self.names[stage]), count)
        ]

    def places(self, stages: Column | None, machines: Column | None, row: int) -> list[Place]:
        """What a row's columns Stage and Machine name. Either may list several, or be empty for all."""
        found: list[Place] = [(None, None)]
        for column in (stages, machines):
            cell = cell_at(column, row)
            if column and cell is not None and (self.find(cell) or not words.means(cell, "all")):
                names = [cell] if self.find(cell, found[0][0]) else split_names(cell)
                found = [self.machine(name, stage, column.place(row)) for stage, _ in found for name in names]
        return found

    @cached_property
    def _groups(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for job, family in enumerate(self.jobs.arguments.get("families", ())):
            groups.setdefault(loosely(family), []).append(job)
        return groups | {loosely(name): [job] for job, name in enumerate(self.jobs.arguments["job_names"])}

    def jobs_named(self, cell: Cell, place: str) -> list[int]:
        """Jobs or families. A name that is neither may be a finished order, or a slip."""
        if loosely(cell_text(cell)) not in self._groups and words.means(cell, "all"):
            return list(range(len(self.times)))
        names = [cell_text(cell)] if loosely(cell_text(cell)) in self._groups else split_names(cell)
        if unknown := [name for name in names if loosely(name) not in self._groups]:
            self.account.warn(f"{place}: no job or family is called {listed(map(repr, unknown))}")
        return [job for name in names for job in self._groups.get(loosely(name), ())]

    def arguments(self) -> dict[str, Any]:
        stages, notes = range(len(self.stages)), self.account.notes
        arguments: dict[str, Any] = {
            "times": self._times(),
            "machines": [self.count(stage) for stage in stages],
        }
        if self.counts or any(self.names):
            named = (
                f"{self.count(at)} ({listed(names, 6)})".removesuffix(" ()")
                for at, names in enumerate(self.names)
            )
            notes.append(f"Machines per stage: {listed(named)}")
        if self.lags is not None and self.lags.any():
            arguments["lags"] = self.lags[0] if (self.lags == self.lags[0]).all() else self.lags
            notes.append(
                f"Transport after: {listed(self.stages.names[at] for at in stages if self.lags[:, at].any())}"
            )
        if self.blocking:
            arguments["blocking"] = [stage in self.blocking for stage in stages]
            notes.append(f"No buffer after: {listed(self.stages.names[at] for at in sorted(self.blocking))}")
        return arguments

    def _times(self) -> Any:
        """A list of times only where the machines differ."""
        lists: dict[tuple[int, int], Any] = {}
        for stage in self.by_machine:
            table = self.table(stage)
            for job in np.flatnonzero(np.isnan(table).all(axis=1) & ~np.isnan(self.times[:, stage]))[:20]:
                job_name, stage_name = self.jobs.arguments["job_names"][job], self.stages.names[stage]
                self.account.faults[
                    f"{self.jobs.name}: no machine of {stage_name!r:.60} can take job {job_name!r:.60}"
                ] = self.jobs.name, 0, 0
                table[job] = 1
            differing = np.flatnonzero((table != table[:, :1]).any(axis=1) & ~np.isnan(table).all(axis=1))
            lists |= {(job, stage): np.ma.masked_invalid(table[job]).tolist() for job in differing.tolist()}
            self.times[:, stage] = table[:, 0]
        times = np.ma.masked_invalid(self.times)
        if not lists:
            return times
        self.account.notes.append(
            f"Times or choices by machine at: {listed(self.stages.names[at] for at in sorted({at for _, at in lists}))}"
        )
        return [
            [lists.get((job, stage), time) for stage, time in enumerate(row)]
            for job, row in enumerate(times.tolist())
        ]


def split_names(cell: Cell) -> list[str]:
    return [
        name
        for part in re.split(r"[,;/|、\n]| (?:or|oder|ou|o|lub|или) ", cell_text(cell))
        if (name := part.strip())
    ]
