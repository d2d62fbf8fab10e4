"""Which family directly follows which. Setups depend on it, and so do the delays of a no-wait line."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise, permutations

from ortools.sat.python import cp_model

from gpusched.search.exact.builder import Expression, Literal
from gpusched.search.exact.layout import Layout
from gpusched.search.exact.sequences import Machine

IDLE = -1  # where a tour begins and ends


class Tour:
    """The sequence of families on `machine`, which the same line's machines at `stages` all follow."""

    def __init__(
        self, layout: Layout, machine: Machine, stages: range, ranks: Mapping[int, Expression]
    ) -> None:
        self._layout, self._stages = layout, stages
        builder, candidates = layout.builder, layout.candidates[machine]
        # Jobs without waits or skips are rigid, so one delay stands for all stages.
        self._rigid = layout.problem.no_wait and len(stages) > 1 and layout.problem.families is None
        builder.expect(len(candidates) ** 2 * (2 + (1 if self._rigid else len(stages))))
        hinted = set(pairwise([IDLE, *layout.hinted_families.get(machine, []), IDLE]))
        node = {family: index for index, family in enumerate([IDLE, *candidates])}
        self._arcs = {arc: builder.boolean(arc in hinted) for arc in permutations(node, 2)}
        circuit = [(node[a], node[b], taken) for (a, b), taken in self._arcs.items()]
        absences = [(node[f], node[f], ~chosen) for f, chosen in candidates.items() if chosen is not True]
        if len(absences) == len(candidates):
            unused = builder.boolean((IDLE, IDLE) in hinted)
            builder.model.add_bool_and([absent for _, _, absent in absences]).only_enforce_if(unused)
            absences.append((0, 0, unused))
        builder.model.add_circuit(circuit + absences)
        for (before, family), taken in self._arcs.items():
            if family != IDLE:
                self._separate(before, family, taken)
                if ranks and before != IDLE:
                    builder.require(ranks[before] < ranks[family], taken)

    def positions(self, value: Callable[[Expression], int]) -> dict[int, int]:
        following = {a: b for (a, b), taken in self._arcs.items() if value(taken)}
        found: dict[int, int] = {}
        family = IDLE
        while (family := following.get(family, IDLE)) != IDLE:
            found[family] = len(found)
        return found

    def bound_makespan(self, makespan: Expression) -> None:
        """Implied, but it gives the solver's linear relaxation the length of the tour."""
        layout, taken = self._layout, list(self._arcs.values())
        if self._rigid:
            costs = [sum(layout.times[a]) if b == IDLE else self._delay(a, b) for a, b in self._arcs]
            layout.builder.require(makespan >= cp_model.LinearExpr.weighted_sum(taken, costs))
            return
        for stage in self._stages:
            members = {b: layout.members[b][stage] for a, b in self._arcs if a == IDLE}
            work = {f: int(layout.ticks.times[jobs, stage].sum()) for f, jobs in members.items()}
            costs = []
            for a, b in self._arcs:
                if b == IDLE:
                    costs.append(int(layout.work_after[members[a], stage].min()))
                else:
                    head = int(layout.work_before[members[b], stage].min()) if a == IDLE else 0
                    costs.append(max(head, self._setup(stage, a, b)) + work[b])
            layout.builder.require(makespan >= cp_model.LinearExpr.weighted_sum(taken, costs))

    def _separate(self, before: int, family: int, taken: Literal) -> None:
        runs, require = self._layout.runs, self._layout.builder.require
        if self._rigid:
            previous = 0 if before == IDLE else runs[before][0].start
            require(runs[family][0].start >= previous + self._delay(before, family), taken)
            return
        for stage in self._stages:
            free = 0 if before == IDLE else runs[before][stage].end
            require(runs[family][stage].start >= free + self._setup(stage, before, family), taken)

    def _setup(self, stage: int, before: int, family: int) -> int:
        ticks = self._layout.ticks
        if before == IDLE:
            return int(ticks.initial_setups[stage, family])
        return 0 if ticks.setups is None else int(ticks.setups[stage, before, family])

    def _delay(self, before: int, job: int) -> int:
        """The least time between the starts of two rigid jobs."""
        ticks, offsets = self._layout.ticks, self._layout.work_before
        if before == IDLE:
            return int((ticks.initial_setups[:, job] - offsets[job]).max())
        setups = 0 if ticks.setups is None else ticks.setups[:, before, job]
        return int((offsets[before] + ticks.times[before] + setups - offsets[job]).max())
