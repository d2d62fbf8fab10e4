"""A run's budget in units of work, so that one plan serves a time limit and an iteration limit."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gpusched.search.beam.passes import level_work
from gpusched.search.run import Run

_WORK_PER_ITERATION = 1e7
_WORK_PER_SECOND = 2e9  # until a pass has measured it
_FINISH_AT = 0.97  # of a pass's time


class Budget:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._rounds = run.rounds()
        next(self._rounds, None)
        self._spent, self._speed = 0.0, _WORK_PER_SECOND
        self._iterations = 0
        self._allowed = math.inf
        if run.iterations is not None:
            self._allowed = (run.iterations - run.rounds_done) * _WORK_PER_ITERATION
        self._ahead = np.cumsum(level_work(run.problem.num_jobs, run.problem.num_stages)[::-1])[::-1]
        self.per_width = float(self._ahead[0])

    @property
    def by_clock(self) -> bool:
        return self._run.iterations is None and self._run.deadline < math.inf

    @property
    def left(self) -> float:
        if self.by_clock:
            return self._run.seconds_left * self._speed
        return self._allowed - self._spent

    def spend(self, work: float) -> None:
        self._spent += work
        while self._iterations + 1 <= self._spent / _WORK_PER_ITERATION:
            self._iterations += 1
            next(self._rounds, None)

    def measure(self, work: float, seconds: float) -> None:
        self._speed = work / max(seconds, 1e-6)

    def pace(self, work: float, cost: float) -> Callable[[int, float], float]:
        """The width, level by level, at which a pass takes the time that `work` is expected to."""
        clock, speed = self._run.clock, self._speed
        began, seconds = clock.seconds, work / speed

        def affordable_width(level: int, done: float) -> float:
            elapsed = clock.seconds - began
            measured = (done + 0.05 * work / cost) / (elapsed + 0.05 * seconds)
            return (_FINISH_AT * seconds - elapsed) * measured / self._ahead[level]

        return affordable_width
