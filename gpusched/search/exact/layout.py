"""The variables that say when and where things run, with the rules that need no order."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpusched.model.problem import ticks_of
from gpusched.model.schedule import Schedule
from gpusched.search.exact.builder import Builder, Expression, Literal
from gpusched.search.exact.sequences import Machine, sequences_of


class Span(NamedTuple):
    start: Expression
    size: Expression
    end: Expression


class Layout:
    """Machines take whole families. Without families, each job is one."""

    def __init__(self, builder: Builder, hint: Schedule, horizon: int) -> None:
        self.builder, self.problem, self.horizon = builder, hint.problem, horizon
        ticks = self.ticks = ticks_of(hint.problem)
        builder.expect(4 * len(hint))
        self.family: list[int] = ticks.family.tolist()
        self.times: list[list[int]] = ticks.times.tolist()
        self.work_before = np.cumsum(ticks.times, axis=1) - ticks.times
        self.work_after = ticks.times.sum(axis=1, keepdims=True) - self.work_before - ticks.times
        self.hinted_jobs = sequences_of(hint)
        self.hinted_families = {
            machine: list(dict.fromkeys(self.family[job] for job in jobs))
            for machine, jobs in self.hinted_jobs.items()
        }
        self.hinted_start = np.zeros(ticks.times.shape, np.int64)
        self.hinted_start[hint._columns.job, hint._columns.stage] = hint._columns.start

        # Both are [job or family][stage], with the visited stages only.
        self.operations: dict[int, dict[int, Span]] = {}
        self.runs: dict[int, dict[int, Span]] = {}
        self.members: dict[int, dict[int, list[int]]] = {f: {} for f in sorted(set(self.family))}
        self.on_line: dict[int, list[Literal]] = {}  # [family][line]
        self.hinted_line = {f: at.line for at, families in self.hinted_families.items() for f in families}
        self.candidates: dict[Machine, dict[int, Literal]] = defaultdict(dict)  # [machine][family]
        for job in range(len(self.times)):
            self._add_route(job)
        for family, by_stage in self.members.items():
            self.runs[family] = {
                stage: self._add_run(stage, jobs) for stage, jobs in sorted(by_stage.items())
            }
        self._assign_machines()
        self._share_machines()

    def completion(self, job: int) -> Expression:
        return next(reversed(self.operations[job].values())).end

    def _add_route(self, job: int) -> None:
        route = self.operations[job] = {}
        earliest, previous = int(self.ticks.release[job]), None
        for stage in np.flatnonzero(self.ticks.visits[job]).tolist():
            time = self.times[job][stage]
            if previous is not None and self.problem.no_wait:
                start = previous.end
            else:
                latest = self.horizon - time - int(self.work_after[job, stage])
                start = self.builder.integer(earliest, latest, int(self.hinted_start[job, stage]))
                if previous is not None:
                    self.builder.require(start >= previous.end)
            previous = route[stage] = Span(start, time, start + time)
            earliest += time
            self.members[self.family[job]].setdefault(stage, []).append(job)

    def _add_run(self, stage: int, jobs: list[int]) -> Span:
        """The time for which a family holds its machine."""
        builder, spans = self.builder, [self.operations[job][stage] for job in jobs]
        if len(spans) == 1:
            return spans[0]
        starts, times = self.hinted_start[jobs, stage], self.ticks.times[jobs, stage]
        first, last = int(starts.min()), int((starts + times).max())
        run = Span(
            builder.integer(0, self.horizon, first),
            builder.integer(int(times.sum()), self.horizon, last - first),
            builder.integer(0, self.horizon, last),
        )
        builder.require(run.start + run.size == run.end)
        builder.model.add_min_equality(run.start, [span.start for span in spans])
        builder.model.add_max_equality(run.end, [span.end for span in spans])
        builder.model.add_no_overlap([builder.interval(span) for span in spans])
        return run

    def _assign_machines(self) -> None:
        """Lines and machines are identical, so the i-th family needs only the first i of them."""
        hinted = {(f, at.stage): at for at, families in self.hinted_families.items() for f in families}
        for position, (family, runs) in enumerate(self.runs.items()):
            lines = min(self.problem.lines, position + 1)
            self.on_line[family] = self.builder.choice(lines, self.hinted_line[family])
            for line, on_line in enumerate(self.on_line[family]):
                for stage in runs:
                    visitors = len(self.candidates[Machine(line, stage, 0)])
                    count = min(self.problem.machines[stage], visitors + 1)
                    self.builder.expect(2 * count)
                    hint = hinted[family, stage].number if self.hinted_line[family] == line else None
                    for number, chosen in enumerate(self.builder.choice(count, hint, on_line)):
                        self.candidates[Machine(line, stage, number)][family] = chosen

    def _share_machines(self) -> None:
        builder = self.builder
        for machine, candidates in self.candidates.items():
            runs = ((self.runs[family][machine.stage], chosen) for family, chosen in candidates.items())
            builder.model.add_no_overlap([builder.interval(run, chosen) for run, chosen in runs])
        for stage, machines in enumerate(self.problem.machines):
            spans = [route[stage] for route in self.operations.values() if stage in route]
            capacity = machines * self.problem.lines
            # Implied, but it lets the solver weigh a stage's whole load before anything is assigned.
            if capacity < len(spans) and (capacity > 1 or self.problem.families is not None):
                intervals = [builder.interval(span) for span in spans if span.size]
                builder.model.add_cumulative(intervals, [1] * len(intervals), capacity)
