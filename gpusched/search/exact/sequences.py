"""A schedule as the sequence of jobs on each machine: the form in which it enters and leaves the model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray
from gpusched.model.schedule import Columns, Schedule


class Machine(NamedTuple):
    line: int
    stage: int
    number: int


Sequences = dict[Machine, list[int]]


def sequences_of(schedule: Schedule) -> Sequences:
    """Lines and machines are renumbered by their lowest family, as the model's symmetry breaking expects."""
    columns, family = schedule._columns, ticks_of(schedule.problem).family.tolist()
    found: Sequences = defaultdict(list)
    in_time = np.lexsort((columns.end, columns.start))
    for job, stage, number, line in zip(*(column[in_time].tolist() for column in columns[:4]), strict=True):
        found[Machine(line, stage, number)].append(job)
    lines: dict[int, int] = {}
    taken: dict[tuple[int, int], int] = defaultdict(int)
    renumbered = {}
    for machine in sorted(found, key=lambda machine: min(family[job] for job in found[machine])):
        line = lines.setdefault(machine.line, len(lines))
        renumbered[Machine(line, machine.stage, taken[line, machine.stage])] = found[machine]
        taken[line, machine.stage] += 1
    return renumbered


def ranks_in(chains: Iterable[list[int]]) -> dict[int, int]:
    """Positions in one order that agrees with all `chains`, or in any order if none does."""
    earlier: dict[int, list[int]] = {}
    for chain in chains:
        earlier.setdefault(chain[0], [])
        for before, item in pairwise(chain):
            earlier.setdefault(item, []).append(before)
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        order = list(earlier)
    return {item: rank for rank, item in enumerate(order)}


def job_order(schedule: Schedule) -> IntArray:
    """The one order behind a schedule without passing. With skips, it is not that of the first starts."""
    family, chains = ticks_of(schedule.problem).family.tolist(), sequences_of(schedule).values()
    job_rank = ranks_in(chains)
    family_rank = ranks_in(list(dict.fromkeys(family[job] for job in chain)) for chain in chains)
    return np.array(sorted(job_rank, key=lambda job: (family_rank[family[job]], job_rank[job])), np.int64)


def earliest_schedule(problem: Problem, sequences: Sequences, feasible_starts: IntArray) -> Schedule:
    """The same sequences without the idle time that a solver leaves wherever the objective allows."""
    ticks = ticks_of(problem)
    places = [(job, stage, number, line) for (line, stage, number), jobs in sequences.items() for job in jobs]
    job, stage, number, line = np.array(places, np.int64).T
    family, duration = ticks.family[job], ticks.times[job, stage]
    is_first = np.zeros(len(job), bool)
    is_first[np.cumsum([0, *map(len, sequences.values())])[:-1]] = True
    earliest = np.maximum(ticks.release[job], is_first * ticks.initial_setups[stage, family])

    # Each arc holds start[later] >= start[earlier] + lag.
    later = np.flatnonzero(~is_first)
    earlier = later - 1
    lag = duration[earlier]
    if ticks.setups is not None:
        lag = lag + ticks.setups[stage[later], family[earlier], family[later]]
    if problem.no_wait:  # a job moves as a whole
        node, offset = job, (np.cumsum(ticks.times, axis=1) - ticks.times)[job, stage]
    else:
        node, offset = np.arange(len(job)), np.zeros(len(job), np.int64)
        route = np.lexsort((stage, job))
        onward = np.flatnonzero(job[route[1:]] == job[route[:-1]])
        earlier, later = np.append(earlier, route[onward]), np.append(later, route[onward + 1])
        lag = np.append(lag, duration[route[onward]])
    start = np.zeros(len(job), np.int64)
    np.maximum.at(start, node, earliest - offset)
    in_time = np.argsort((feasible_starts[job, stage] - offset)[earlier], kind="stable")
    arcs = (node[earlier], node[later], lag + offset[earlier] - offset[later])
    start = _longest_paths(start.tolist(), np.column_stack(arcs)[in_time].tolist())[node] + offset
    return Schedule(problem, Columns(job, stage, number, line, start, start + duration), ticks.scale)


def _longest_paths(start: list[int], arcs: list[list[int]]) -> IntArray:
    """Bellman-Ford. With the arcs in order of time, it settles in a few passes."""
    for _ in range(len(start) + 1):
        settled = True
        for earlier, later, lag in arcs:
            if start[later] < start[earlier] + lag:
                start[later], settled = start[earlier] + lag, False
        if settled:
            return np.array(start, np.int64)
    raise RuntimeError("the solver's sequences contradict each other")
