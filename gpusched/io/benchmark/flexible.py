"""Files that give each operation's machines: flexible shops and job shops. One route makes them flow shops."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.benchmark.sections import Section
from gpusched.io.limits import refuse_above
from gpusched.model.limits import MAX_OPERATIONS

Route = list[dict[float, float]]  # for each operation, its time on each machine that can take it


def read_flexible(section: Section, notes: list[str]) -> dict[str, Any] | None:
    """Arguments of `Problem`, or None if the numbers have none of these layouts."""
    for read, meaning in (
        (_options, "one row per job, with each operation's machines and their times"),
        (_two_matrices, "a matrix of times, then one of machines"),
        (_by_machine, "the machines per stage, then one row per job with a time for each machine"),
    ):
        if routes := read(section):
            notes.append(f"Layout: {meaning}")
            return _as_flow_shop(routes, section, notes) | ({"passing": "any"} if read is _options else {})
    return None


def _options(section: Section) -> list[Route] | None:
    """Brandimarte's layout: a count of operations, and for each a count of `machine time` pairs."""
    jobs, machines = section.size()
    routes: list[Route] = []
    for line in section.lines[section.header_lines :]:
        numbers, at = line.tolist(), 1
        routes.append([])
        while at < len(numbers):
            count = numbers[at]
            pairs = numbers[at + 1 : at + 1 + 2 * int(min(count, machines))]
            times = dict(zip(pairs[::2], pairs[1::2], strict=False))
            if not 0 < len(times) == count or not all(m.is_integer() and m <= machines for m in times):
                return None
            routes[-1].append(times)
            at += 1 + len(pairs)
        if not 0 < len(routes[-1]) == numbers[0]:
            return None
    return routes if len(routes) == jobs else None


def _two_matrices(section: Section) -> list[Route] | None:
    """Taillard's job shops."""
    (jobs, machines), lines = section.size(), section.lines[section.header_lines :]
    if len(lines) != 2 * jobs or machines < 2 or any(len(line) != machines for line in lines):
        return None
    if not any((np.sort(lines[jobs:]) == np.arange(machines) + first).all() for first in (0, 1)):
        return None
    rows = zip(lines[jobs:], lines[:jobs], strict=True)
    return [
        [{machine: time} for machine, time in zip(*(row.tolist() for row in pair), strict=True)]
        for pair in rows
    ]


def _by_machine(section: Section) -> list[Route] | None:
    """Unrelated machines. Each time may follow its machine's number."""
    (jobs, stages), (counts, *rows) = section.size(), section.lines[section.header_lines :] or [np.empty(0)]
    total = counts.sum()
    if (
        len(counts) != stages
        or len(rows) != jobs
        or total <= stages
        or (counts % 1).any()
        or not counts.all()
    ):
        return None
    if all(len(row) == 2 * total and (np.diff(row[::2]) == 1).all() for row in rows):
        rows = [row[1::2] for row in rows]
    if any(len(row) != total for row in rows):
        return None
    spans = list(pairwise([0, *counts.cumsum().astype(int).tolist()]))
    return [[{at + 1.0: float(row[at]) for at in range(*span)} for span in spans] for row in rows]


def _as_flow_shop(routes: list[Route], section: Section, notes: list[str]) -> dict[str, Any]:
    """Machines that can take the same operation form a stage."""
    stage_of: dict[float, frozenset[float]] = {}
    for machines in {frozenset(operation) for route in routes for operation in route}:
        merged = machines.union(*(stage_of.get(machine, ()) for machine in machines))
        stage_of |= dict.fromkeys(merged, merged)
    refuse_above(section.file, len(routes) * len(stage_of), MAX_OPERATIONS, "times by machine")
    visits = [[stage_of[min(operation)] for operation in route] for route in routes]
    sorter: TopologicalSorter[frozenset[float]] = TopologicalSorter()
    for stages in visits:
        for at, stage in enumerate(stages):
            sorter.add(stage, *stages[at - 1 : at] * (at > 0))
    try:
        order = list(sorter.static_order())
    except CycleError:
        kind = "flexible job shop" if any(len(stage) > 1 for stage in stage_of.values()) else "job shop"
        raise InputError(
            f"{section.file}: this is a {kind}, which cannot be modelled: its jobs have differing routes, or "
            "return to a machine, while a flow shop has one route"
        ) from None
    named = (" or ".join(f"{machine:g}" for machine in sorted(stage)) for stage in order)
    notes.append(f"The one route passes the machines {', '.join(named):.400}")
    jobs = (dict(zip(*pair, strict=True)) for pair in zip(visits, routes, strict=True))
    times = [[_entry(job.get(stage), stage) for stage in order] for job in jobs]
    return {"times": times, "machines": list(map(len, order))}


def _entry(times: dict[float, float] | None, stage: frozenset[float]) -> Any:
    listed = [(times or {}).get(machine) for machine in sorted(stage)]
    return listed[0] if len(set(listed)) == 1 else listed
