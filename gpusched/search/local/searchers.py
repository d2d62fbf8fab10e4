"""What the shop specialists share: a few independent searchers that work in rounds, one on each thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.backends.threads import share_out
from gpusched.model.quantities import IntArray
from gpusched.search.run import Run

Outcome = TypeVar("Outcome")


class Searchers:
    """Independent searchers. A run that must repeat has `repeatable` of them, whatever its threads."""

    def __init__(
        self,
        run: Run,
        step_nanoseconds: float = ROUND_NANOSECONDS,
        repeatable: int = 4,
        round_nanoseconds: float = ROUND_NANOSECONDS,
    ) -> None:
        self._run = run
        self.count = run.host.threads if run.iterations is None else repeatable
        self.steps = max(1, int(round_nanoseconds / step_nanoseconds))

    def copies(self, state: object) -> NDArray[Any]:
        return np.repeat(np.asarray(state)[None], self.count, axis=0)

    def each(self, task: Callable[[int], Outcome], count: int) -> list[Outcome]:
        """The results of task(0) to task(count − 1), shared among the threads."""
        return share_out(task, [None] * count, self._run.host.threads)

    def advance_and_offer(
        self,
        advance: Callable[[int, int], int],
        record_values: IntArray,
        offer: Callable[[int, int], int | None],
    ) -> Iterator[int]:
        """Take the run's rounds, and yield the count after each. A new record is offered even if the search is stopped.

        advance(round, best value) returns its count of evaluations. offer(searcher, value) may return a better value.
        """
        run, value = self._run, int(record_values.min())
        for index in run.rounds():
            try:
                run.count(advance(index, value))
            finally:
                searcher, least = run.host.least(record_values)
                if least < value:
                    value = offer(searcher, least) or least
            yield index + 1


def nanoseconds_left(run: Run) -> float:
    """A run that must repeat counts rounds, and not the clock."""
    if run.iterations is None:
        return 1e9 * run.seconds_left
    return (run.iterations - run.rounds_done) * ROUND_NANOSECONDS


def follow_leader(scores: IntArray, *states: NDArray[Any]) -> None:
    """The worse half of the searchers take over the state of the one with the least score."""
    ranking = np.argsort(scores, kind="stable")
    for state in states:
        state[ranking[(len(ranking) + 1) // 2 :]] = state[ranking[0]]


def cooled(run: Run, hot: float, cold: float) -> float:
    """The temperature now, if it falls linearly over the run."""
    return float(hot + (cold - hot) * run.progress)


def mean_time(run: Run) -> float:
    ticks = run.ticks
    return float(ticks.times.sum()) / int(ticks.visits.sum())


def mean_setup(run: Run) -> float:
    """Over the first families only, since there may be thousands. A forbidden change counts as 0."""
    if run.ticks.setups is None:
        return 0.0
    setups = run.ticks.setups[:, :64, :64]
    return float((setups * (setups <= run.ticks.reach)).mean())
