"""Tables with one row per operation: job, stage, time."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import cell_text
from gpusched.io.limits import refuse_above
from gpusched.io.tables import words
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.table import Column, listed, same_name
from gpusched.model.limits import MAX_JOBS, MAX_OPERATIONS, MAX_STAGES

_STEP_HEADERS = words.STEP | {"stage"}


class Operations:
    """Where each row belongs in the table [job][stage]."""

    def __init__(self, roles: Roles, route: Sequence[str]) -> None:
        self._stage_column = roles.named["stage"].unmerged()
        body = self._stage_column.body
        if "job" not in roles.named:
            raise InputError(f"{body.name}: found no column of jobs; name it with --column job=NAME")
        self.job_names, self._job = _numbered_by_appearance(roles.named["job"].unmerged().names("job"))
        names, self._stage = _numbered_by_appearance(self._stage_column.names("stage"))
        refuse_above(body.name, len(self.job_names), MAX_JOBS, "jobs")
        refuse_above(body.name, len(names), MAX_STAGES, "stages")
        refuse_above(body.name, len(self.job_names) * len(names), MAX_OPERATIONS, "operations")
        self._refuse_repeats(names)
        order = self._given_route(names, route) if route else self._evident_route(names, _step_numbers(roles))
        self.stage_names = [names[at] for at in order]
        self._stage = np.argsort(order)[self._stage]

    def times(self, values: Floats) -> Floats:
        times = np.full((len(self.job_names), len(self.stage_names)), np.nan)
        times[self._job, self._stage] = values
        return times

    def per_job(self, column: Column, values: Floats) -> Floats:
        """A value that a job's rows repeat, or state once."""
        stated = np.flatnonzero(~np.isnan(values))
        result = np.full(len(self.job_names), np.nan)
        jobs, first = np.unique(self._job[stated], return_index=True)
        result[jobs] = values[stated[first]]
        differing = stated[values[stated] != result[self._job[stated]]]
        if differing.size:
            name = self.job_names[self._job[differing[0]]]
            raise column.refusal(int(differing[0]), f"job {name!r:.60} has another value in an earlier row")
        return result

    def texts(self, cells: Sequence[str]) -> list[str]:
        """All that each job's rows say."""
        said: list[dict[str, None]] = [{} for _ in self.job_names]
        for job, text in zip(self._job.tolist(), cells, strict=True):
            said[job][text] = None
        return ["; ".join(filter(None, texts)) for texts in said]

    def first_row(self, job: int) -> int:
        return int(np.argmax(self._job == job))

    def _refuse_repeats(self, names: list[str]) -> None:
        pairs = self._job * len(names) + self._stage
        order = np.argsort(pairs, kind="stable")
        repeats = order[1:][np.diff(pairs[order]) == 0]
        if repeats.size:
            row = int(repeats.min())
            job, stage = self.job_names[self._job[row]], names[self._stage[row]]
            raise self._stage_column.refusal(row, f"job {job!r:.60} visits {stage!r:.60} a second time")

    def _given_route(self, names: list[str], route: Sequence[str]) -> list[int]:
        order = [at for wanted in route for at, name in enumerate(names) if same_name(wanted, name)]
        if sorted(order) != list(range(len(names))) or len(order) != len(route):
            raise self._stage_column.doubt(f"has the stages {listed(names)}; --stages must list each once")
        return order

    def _evident_route(self, names: list[str], steps: np.ndarray | None) -> list[int]:
        """The one order that all jobs' rows, or step numbers, agree with."""
        numbers = [words.numbered(name) for name in names]
        by_number = None
        if all(numbers) and len({n[0] for n in numbers if n}) == 1 and len(set(numbers)) == len(names):
            by_number = sorted(range(len(names)), key=lambda at: numbers[at] or ("", 0))
        # A stage's number is its place in the route; a machine's number need not be.
        is_machine = "machine" in words.key(self._stage_column.label)
        if by_number and steps is None and not is_machine:
            return by_number
        rows = np.lexsort((np.arange(len(self._job)) if steps is None else steps, self._job))
        follows = self._job[rows][1:] == self._job[rows][:-1]
        codes = np.unique((self._stage[rows][:-1] * len(names) + self._stage[rows][1:])[follows])
        edges = {divmod(code, len(names)) for code in codes.tolist()}
        rank = {stage: at for at, stage in enumerate(by_number or ())}
        if by_number and all(rank[earlier] < rank[later] for earlier, later in edges):
            return by_number
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(names)), ()))
        for earlier, later in edges:
            sorter.add(later, earlier)
        try:
            order = list(sorter.static_order())
            if edges.issuperset(pairwise(order)) and (steps is not None or not by_number):
                return order
            cause = "does not settle the order of the stages"
        except CycleError:
            cause = "lists the stages in different orders for different jobs, but a flow shop has one route"
        example = listed((names[at] for at in by_number or range(len(names))), MAX_STAGES)
        raise self._stage_column.doubt(f'{cause}; pass the route, as in --stages "{example:.2000}"')


def _numbered_by_appearance(names: list[str]) -> tuple[list[str], np.ndarray]:
    index = {name: at for at, name in enumerate(dict.fromkeys(names))}
    return list(index), np.fromiter(map(index.__getitem__, names), np.int64, len(names))


def _step_numbers(roles: Roles) -> np.ndarray | None:
    """A further column that numbers each job's operations."""
    for column, reason in roles.ignored.items():
        is_step = reason != "as asked" and _STEP_HEADERS.intersection(words.key(column.label).split())
        if is_step and None not in column.cells and all(cell_text(c).isdecimal() for c in column.distinct):
            del roles.ignored[column]
            roles.named["route"] = column
            return np.array([float(cell_text(cell)) for cell in column.cells])
    return None
