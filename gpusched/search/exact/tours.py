"""Which unit directly follows which. Setups depend on it, and so do the delays of a no-wait line."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise, permutations

from ortools.sat.python import cp_model

from gpusched.model.quantities import IntArray
from gpusched.search.exact.builder import Expression, Literal, Moment
from gpusched.search.exact.layout import Layout
from gpusched.search.exact.sequences import Machine

IDLE = -1  # where a tour begins and ends


class Tour:
    """The sequence of units on `machine`, which the same line's machines at `stages` all follow."""

    def __init__(
        self, layout: Layout, machine: Machine, stages: range, ranks: Mapping[int, Expression]
    ) -> None:
        self._layout, self._machine, self._stages = layout, machine, stages
        builder, candidates, ticks = layout.builder, layout.places.candidates[machine], layout.ticks
        self._new_starts = cache(self._add_new_starts)
        # Jobs without waits or skips are rigid, so one delay stands for all stages.
        self._rigid = layout.problem.no_wait and len(stages) > 1 and len(layout.runs) == len(layout.stays)
        self._rigid &= not (ticks.now or len(ticks.downtime.start))
        builder.expect(len(candidates) ** 2 * (2 + (1 if self._rigid else len(stages))))
        hinted = set(pairwise([IDLE, *layout.places.hinted_units.get(machine, []), IDLE]))
        node = {unit: index for index, unit in enumerate([IDLE, *candidates])}
        self._arcs = {arc: builder.boolean(arc in hinted) for arc in permutations(node, 2)}
        circuit = [(node[a], node[b], taken) for (a, b), taken in self._arcs.items()]
        absences = [(node[f], node[f], ~chosen) for f, chosen in candidates.items() if chosen is not True]
        if len(absences) == len(candidates):
            unused = builder.boolean((IDLE, IDLE) in hinted)
            builder.model.add_bool_and([absent for _, _, absent in absences]).only_enforce_if(unused)
            absences.append((0, 0, unused))
        builder.model.add_circuit(circuit + absences)
        for (before, unit), taken in self._arcs.items():
            if unit != IDLE:
                self._separate(before, unit, taken)
                if ranks and before != IDLE:
                    builder.require(ranks[before] < ranks[unit], taken)

    def positions(self, value: Callable[[Expression], int]) -> dict[int, int]:
        following = {a: b for (a, b), taken in self._arcs.items() if value(taken)}
        found: dict[int, int] = {}
        unit = IDLE
        while (unit := following.get(unit, IDLE)) != IDLE:
            found[unit] = len(found)
        return found

    def setup_time(self) -> Expression:
        costs = [sum(self._setup(stage, a, b) for stage in self._stages) for a, b in self._arcs]
        return cp_model.LinearExpr.weighted_sum(list(self._arcs.values()), costs)

    def bound_makespan(self, makespan: Expression) -> None:
        """Implied, but it gives the solver's linear relaxation the length of the tour."""
        layout, taken = self._layout, list(self._arcs.values())
        if self._rigid:
            lengths = {a: int(self._offsets(a)[1][-1]) for a, b in self._arcs if b == IDLE}
            costs = [lengths[a] if b == IDLE else self._delay(a, b) for a, b in self._arcs]
            layout.builder.require(makespan >= cp_model.LinearExpr.weighted_sum(taken, costs))
            return
        for stage in self._stages:
            members = {b: layout.places.members[b][stage] for a, b in self._arcs if a == IDLE}
            machine = self._machine._replace(stage=stage)
            work = {b: sum(layout.places.time(job, machine) for job in jobs) for b, jobs in members.items()}
            costs = []
            for a, b in self._arcs:
                if b == IDLE:
                    costs.append(int(layout.time_after[members[a], stage].min()))
                else:
                    head = layout.runs[b][stage].start.least if a == IDLE else 0
                    costs.append(max(head, self._setup(stage, a, b)) + work[b])
            layout.builder.require(makespan >= cp_model.LinearExpr.weighted_sum(taken, costs))

    def _separate(self, before: int, unit: int, taken: Literal) -> None:
        layout, runs, require = self._layout, self._layout.runs, self._layout.builder.require
        if self._rigid:
            previous = 0 if before == IDLE else runs[before][0].start.at
            require(runs[unit][0].start.at >= previous + self._delay(before, unit), taken)
            return
        for stage in self._stages:
            free = Moment.fixed(0) if before == IDLE else runs[before][stage].end
            start, setup = runs[unit][stage].start, self._setup(stage, before, unit)
            stops = layout.stops(self._machine._replace(stage=stage))
            require(start.at >= free.at + setup, taken)
            if setup and stops:
                require(stops.clock(start) >= stops.clock(free) + setup, taken)
            if setup and free.least < layout.ticks.now:
                ready = stops.finish(layout.ticks.now, setup)
                for new_start, is_ahead in self._new_starts(unit, stage):
                    require(new_start.at >= ready, taken, is_ahead)

    def _add_new_starts(self, unit: int, stage: int) -> list[tuple[Moment, Literal]]:
        """The starts whose setup cannot begin before `now`, each if no started work of the unit precedes it."""
        layout, jobs = self._layout, self._layout.places.members[unit][stage]
        begun = [layout.stays[job][stage] for job in jobs if (job, stage) in layout.fixed]
        if not begun:
            return [(layout.runs[unit][stage].start, True)]
        first, found = min(begun, key=lambda stay: (stay.start.offset, stay.end.hint)), []
        for job in jobs:
            if (job, stage) not in layout.fixed and first.start.offset >= layout.ticks.now:
                start = layout.stays[job][stage].start
                is_ahead = layout.builder.boolean(start.hint < first.end.hint)
                layout.builder.require(start.at >= first.end.at, ~is_ahead)
                found.append((start, is_ahead))
        return found

    def _setup(self, stage: int, before: int, unit: int) -> int:
        family = self._layout.places.family
        return 0 if unit == IDLE else self._layout.setup(stage, family.get(before), family[unit])

    def _offsets(self, unit: int) -> tuple[IntArray, IntArray]:
        """Of a rigid job's starts and ends from its first start."""
        job = self._layout.places.members[unit][0][0]
        return self._layout.time_before[job], self._layout.time_before[job] + self._layout.ticks.times[job]

    def _delay(self, before: int, unit: int) -> int:
        """The least time between the starts of two rigid jobs."""
        ticks, family, starts = self._layout.ticks, self._layout.places.family, self._offsets(unit)[0]
        if before == IDLE:
            return int((ticks.initial_setups[:, family[unit]] - starts).max())
        setups = 0 if ticks.setups is None else ticks.setups[:, family[before], family[unit]]
        return int((self._offsets(before)[1] + setups - starts).max())
