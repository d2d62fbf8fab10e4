"""Tables with one row per operation: job, stage, time."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import cell_text
from gpusched.io.hints import flag
from gpusched.io.limits import refuse_above
from gpusched.io.tables import words
from gpusched.io.tables.account import folded
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.names import names_in
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.table import Column, listed
from gpusched.model.limits import MAX_JOBS, MAX_OPERATIONS, MAX_STAGES


class Operations:
    """Where each row belongs in the table [job][stage]."""

    def __init__(self, roles: Roles) -> None:
        self._account = roles.account
        self.job_names, self.job = _numbered(names_in(roles.named["job"].unmerged(), "job", roles.account))
        _find_machines(roles, self.job)
        self._column = roles.named["stage"].unmerged()
        names, self.stage = _numbered(names_in(self._column, "stage", roles.account))
        roles.account.pause()
        for count, most, what in (
            (len(self.job_names), MAX_JOBS, "jobs"),
            (len(names), MAX_STAGES, "stages"),
            (len(self.job_names) * len(names), MAX_OPERATIONS, "operations"),
        ):
            refuse_above(self._column.body.name, count, most, what)
        places = self.job * len(names) + self.stage
        self._first_visits = np.sort(np.unique(places, return_index=True)[1])
        if "machine" in roles.named:  # a stage's further rows are alternatives
            places = places * len(places) + _numbered(roles.named["machine"].unmerged().texts())[1]
        for row in np.setdiff1d(np.arange(len(places)), np.unique(places, return_index=True)[1])[
            :20
        ].tolist():
            job, stage = self.job_names[self.job[row]], names[self.stage[row]]
            cause = (
                f"job {job!r:.60} visits {stage!r:.60} a second time; a re-entrant shop cannot be modelled"
            )
            self._column.fault(roles.account, [row], cause)
        route = roles.account.hints.stages
        order = self._given_route(names, route) if route else self._evident_route(names, _step_numbers(roles))
        self.stage_names = [names[at] for at in order]
        self.stage = np.argsort(order)[self.stage]

    def table(self, values: Floats) -> Floats:
        table = np.full((len(self.job_names), len(self.stage_names)), np.nan)
        np.fmax.at(table, (self.job, self.stage), values)
        return table

    def per_job(self, column: Column, values: Floats, may_differ: bool = False) -> Floats:
        """A value that a job's rows repeat, or state once."""
        stated = np.flatnonzero(~np.isnan(values))
        result = np.full(len(self.job_names), np.nan)
        jobs, first = np.unique(self.job[stated], return_index=True)
        result[jobs] = values[stated[first]]
        for row in stated[values[stated] != result[self.job[stated]]][: 0 if may_differ else 20].tolist():
            column.fault(
                self._account,
                [row],
                f"job {self.job_names[self.job[row]]!r:.60} has another value in an earlier row",
            )
        return result

    def texts(self, cells: Sequence[str]) -> list[str]:
        """All that each job's rows say."""
        said: list[dict[str, None]] = [{} for _ in self.job_names]
        for job, text in zip(self.job.tolist(), cells, strict=True):
            said[job][text] = None
        return ["; ".join(filter(None, texts)) for texts in said]

    def _given_route(self, names: list[str], route: Sequence[str]) -> list[int]:
        order = [at for wanted in route for at, name in enumerate(names) if folded(wanted) == folded(name)]
        if sorted(order) != list(range(len(names))) or len(order) != len(route):
            raise InputError(
                f"{self._column.body.name}: the stages are {listed(names)}; --stages must list each once"
            )
        return order

    def _evident_route(self, names: list[str], steps: np.ndarray | None) -> list[int]:
        """The one order that all jobs' rows, or step numbers, agree with."""
        numbers = [words.numbered(name) for name in names]
        by_number = None
        if all(numbers) and len({n[0] for n in numbers if n}) == 1 and len(set(numbers)) == len(names):
            by_number = sorted(range(len(names)), key=lambda at: numbers[at] or ("", 0))
        # A stage's number is its place in the route; a machine's number need not be.
        if by_number and steps is None and not words.mentions(self._column.label, "machine"):
            return by_number
        rows = self._first_visits
        rows = rows[np.lexsort((rows if steps is None else steps[rows], self.job[rows]))]
        follows = self.job[rows][1:] == self.job[rows][:-1]
        codes = np.unique((self.stage[rows][:-1] * len(names) + self.stage[rows][1:])[follows])
        edges = {divmod(code, len(names)) for code in codes.tolist()}
        rank = {stage: at for at, stage in enumerate(by_number or ())}
        if by_number and all(rank[earlier] < rank[later] for earlier, later in edges):
            return by_number
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(names)), ()))
        for earlier, later in edges:
            sorter.add(later, earlier)
        try:
            order = list(sorter.static_order())
        except CycleError as cycle:
            cause = f"the jobs pass {listed(names[at] for at in cycle.args[1][1:])} in different orders"
            cause += ". That is a job shop, which cannot be modelled: a flow shop has one route"
            if steps is None:
                cause += f". If only the rows are unsorted, pass {_route_flag(names, by_number or range(len(names)))}"
            raise InputError(f"{self._column.body.name}: {cause}") from None
        if edges.issuperset(pairwise(order)) and (steps is not None or not by_number):
            return order
        raise self._column.doubt(
            "does not settle the order of the stages", {_route_flag(names, order): "if that is the route"}
        )


def _route_flag(names: list[str], order: Sequence[int]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="").writerow(names[at] for at in order)
    return flag("stages", text.getvalue())


def _numbered(names: list[str]) -> tuple[list[str], np.ndarray]:
    index = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return list(index), np.fromiter(map(index.__getitem__, names), np.int64, len(names))


def _find_machines(roles: Roles, jobs: np.ndarray) -> None:
    """Beside a column of stages, one of machines names those within each stage, unless it names the stages."""
    columns = [roles.named["stage"], *roles.step_columns]
    machine = next(
        (
            c
            for c in columns[::-1]
            if words.mentions(c.label, "machine")
            or (columns[1:] and words.mentions(c.label, "stage") and c.is_text)
        ),
        None,
    )
    stage = next(
        (
            c
            for c in columns
            if (c is not machine and words.role_of(c.label) == "stage")
            or (c is roles.named["stage"] and "stage" in roles.account.hints.columns)
        ),
        None,
    )
    if machine is None or stage is None or stage is machine or "machine" in roles.named:
        return
    stages, machines = stage.unmerged().texts(), machine.unmerged().texts()
    pairs = {pair for pair in zip(stages, machines, strict=True) if pair[1]}
    counts_only = not stage.is_text and words.mentions(stage.label, "step")
    own_numbers = not counts_only and all(
        len(words.key(name)) < 3 for _, name in pairs
    )  # as M1 at every stage
    several = len(pairs) > len({each for each, _ in pairs}) or (
        not counts_only and any(mark in name for _, name in pairs for mark in ",;/|")
    )
    alternatives = len(set(zip(jobs.tolist(), stages, strict=True))) < len(stages)
    as_route = {*map(folded, roles.account.hints.stages)} == {*map(folded, machines)}
    if (
        several
        and not as_route
        and (alternatives or own_numbers or len(pairs) == len({name for _, name in pairs}))
    ):
        roles.named |= {"stage": stage, "machine": machine}
    elif (
        len(pairs) > len({name for _, name in pairs})
        and not own_numbers
        and "stage" not in roles.account.hints.columns
    ):
        roles.named["stage"] = machine  # the jobs queue for the machine, whatever the work is called
    roles.step_columns = [c for c in columns if c not in roles.named.values()]
    roles.ignored = {
        c: why
        for c, why in (dict.fromkeys(columns, "a second stage") | roles.ignored).items()
        if c not in roles.named.values()
    }


def _step_numbers(roles: Roles) -> np.ndarray | None:
    """A further column that numbers each job's operations."""
    for column in roles.step_columns:
        counts = words.mentions(column.label, "step", "stage") or {"sequence", "seq", "position", "pos"} & {
            *words.key(column.label).split()
        }
        if counts and None not in column.cells and all(cell_text(c).isdecimal() for c in column.distinct):
            del roles.ignored[column]
            roles.named["route"] = column
            return np.array([float(cell_text(cell)) for cell in column.cells])
    return None
