"""What the shop specialists share: a few independent searchers that work in rounds, one on each thread."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.backends.threads import share_out
from gpusched.search.run import Run

_NOISE_DRAWS = 4096
_FEW_JOBS = 40


class Searchers:
    """Independent searchers. A run that must repeat has `repeatable` of them, whatever its threads."""

    def __init__(
        self,
        run: Run,
        step_nanoseconds: float,
        repeatable: int = 4,
        round_nanoseconds: float = ROUND_NANOSECONDS,
    ) -> None:
        self._run = run
        self.count = run.host.threads if run.iterations is None else repeatable
        self.steps = max(1, int(round_nanoseconds / step_nanoseconds))

    def copies(self, state: Any) -> NDArray[Any]:
        return np.repeat(np.asarray(state)[None], self.count, axis=0)

    def each(self, task: Callable[[int], Any], count: int) -> list[Any]:
        """The results of task(0) to task(count − 1), shared among the threads."""
        return share_out(task, [None] * count, self._run.host.threads)

    def advance_and_offer(
        self,
        advance: Callable[[int, int], int],
        record_values: NDArray[Any],
        offer: Callable[[int, int], int | None],
    ) -> Iterator[int]:
        """Take the run's rounds, and yield the count after each. A new record is offered even if the search is stopped.

        advance(round, best value) returns how many moves it priced. offer(searcher, value) may return a better value.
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


def follow_leader(scores: NDArray[Any], *states: NDArray[Any]) -> None:
    """The worse half of the searchers take over the state of the one with the least score."""
    ranking = np.argsort(scores, kind="stable")
    for state in states:
        state[ranking[(len(ranking) + 1) // 2 :]] = state[ranking[0]]


def cooled(run: Run, hot: float, cold: float) -> float:
    return float(hot + (cold - hot) * run.progress)


def mean_time(run: Run) -> float:
    ticks = run.ticks
    return float(ticks.times.sum()) / int(ticks.visits.sum())


def mean_setup(run: Run) -> float:
    """Of a sample."""
    return 0.0 if run.ticks.setups is None else float(run.ticks.setups[:, :64, :64].mean())


def heat_unit(run: Run) -> float:
    """The mean time, and more for few jobs, which leave few ways round a barrier."""
    return mean_time(run) * max(1.0, _FEW_JOBS / run.problem.num_jobs)


def gumbel_noise(run: Run) -> NDArray[Any]:
    """Subtract these times a temperature from energies, and the least is drawn with Boltzmann weights."""
    quantiles = (np.random.default_rng(run.key()).permutation(_NOISE_DRAWS) + 0.5) / _NOISE_DRAWS
    return np.round(-np.log(-np.log(quantiles)), 4)  # logarithms differ in the last bit between processors
