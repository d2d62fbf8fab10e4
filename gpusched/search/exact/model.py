"""Any shop and objective as one CP-SAT model, and the way back from its solutions to schedules."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

from gpusched.model.objectives import Objective
from gpusched.model.problem import ticks_of
from gpusched.model.schedule import Schedule
from gpusched.search.exact.builder import Builder, Expression
from gpusched.search.exact.layout import Layout
from gpusched.search.exact.orders import Ranks, order_families, order_jobs_in_families
from gpusched.search.exact.sequences import Machine, Sequences, earliest_schedule
from gpusched.search.exact.tours import Tour


class ShopModel:
    """Admits every schedule whose value lies between `least` and `most`, the value of `hint`."""

    def __init__(self, builder: Builder, objective: Objective, hint: Schedule, least: int, most: int) -> None:
        horizon = int(hint._columns.end.max())
        if not objective.is_makespan:
            horizon = max(horizon, ticks_of(hint.problem).horizon)
        self._layout = Layout(builder, hint, horizon)
        self._tours: dict[Machine, Tour] = {}
        self._family_ranks: Ranks = {}
        self._add_family_sequences()
        self._job_ranks = order_jobs_in_families(self._layout) if hint.problem.passing == "none" else {}
        value = self._makespan(least, most) if objective.is_makespan else self._weighted_sum(objective, most)
        builder.model.minimize(value)

    def _add_family_sequences(self) -> None:
        layout, problem = self._layout, self._layout.problem
        has_setups = problem.setups is not None or problem.initial_setups is not None
        stages = range(problem.num_stages)
        if problem.passing != "any":
            none_skips = all(len(runs) == len(stages) for runs in layout.runs.values())
            if none_skips and (has_setups or problem.no_wait):  # one tour serves a whole line
                for first in (machine for machine in layout.candidates if machine.stage == 0):
                    tour = Tour(layout, first, stages, {})
                    self._tours |= {first._replace(stage=stage): tour for stage in stages}
                return
            self._family_ranks = order_families(layout)
        if has_setups:
            for machine in layout.candidates:
                own_stage = range(machine.stage, machine.stage + 1)
                self._tours[machine] = Tour(layout, machine, own_stage, self._family_ranks)

    def _makespan(self, least: int, most: int) -> Expression:
        layout = self._layout
        makespan = layout.builder.integer(least, most, most)
        for job in layout.operations:
            layout.builder.require(makespan >= layout.completion(job))
        for tour in dict.fromkeys(self._tours.values()):
            tour.bound_makespan(makespan)
        return makespan

    def _weighted_sum(self, objective: Objective, most: int) -> Expression:
        layout, terms, weights = self._layout, [], []
        hinted = ((layout.hinted_start + layout.ticks.times) * layout.ticks.visits).max(axis=1).tolist()
        for job, (target, weight) in enumerate(
            np.column_stack((objective.targets, objective.weights)).tolist()
        ):
            if weight and target < layout.horizon:
                term = layout.completion(job) - target
                if target > layout.ticks.release[job]:
                    excess, term = (
                        term,
                        layout.builder.integer(0, layout.horizon, max(0, hinted[job] - target)),
                    )
                    layout.builder.require(term >= excess)
                terms.append(term)
                weights.append(weight)
        total = cp_model.LinearExpr.weighted_sum(terms, weights)
        layout.builder.require(total <= most)
        return total

    def schedule(self, solution: Sequence[int]) -> Schedule:
        """`solution` holds the value of each of the model's variables."""
        layout = self._layout

        def value(variable: Expression) -> int:
            return 1 if variable is True else solution[variable.index]

        starts = np.zeros(layout.ticks.times.shape, np.int64)
        for job, route in layout.operations.items():
            if layout.problem.no_wait:
                starts[job] = value(next(iter(route.values())).start) + layout.work_before[job]
            else:
                starts[job, list(route)] = [value(span.start) for span in route.values()]
        times = np.stack((starts, starts + layout.ticks.times), axis=-1).tolist()
        job_rank = {job: value(rank) for job, rank in self._job_ranks.items()}
        family_rank = {family: value(rank) for family, rank in self._family_ranks.items()}
        toured = {tour: tour.positions(value) for tour in dict.fromkeys(self._tours.values())}

        sequences: Sequences = {}
        for machine, candidates in layout.candidates.items():
            # Times give the order; ranks settle it among operations that take no time.
            stage, rank = machine.stage, toured[self._tours[machine]] if self._tours else family_rank
            runs = []
            for family in (family for family, chosen in candidates.items() if value(chosen)):
                run = sorted((*times[j][stage], job_rank.get(j, 0), j) for j in layout.members[family][stage])
                runs.append((run[0][0], run[-1][1], rank.get(family, 0), [job for *_, job in run]))
            if runs:
                sequences[machine] = [job for *_, jobs in sorted(runs) for job in jobs]
        return earliest_schedule(layout.problem, sequences, starts)
