"""What the shop specialists share: a few independent searchers that work in rounds, one on each thread."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.search.run import Run

_REPEATABLE_COUNT = 4
_ROUND_NANOSECONDS = 2_500_000
_NOISE_DRAWS = 4096
_FEW_JOBS = 40


class Searchers:
    """Calls kernel(start, stop, scratch, (*arguments, steps, key)). A scratch carries nothing between calls."""

    def __init__(
        self, run: Run, kernel: Callable[..., None], new_scratch: Callable[[], Any], step_nanoseconds: float
    ) -> None:
        self.count = run.cpu.threads if run.iterations is None else _REPEATABLE_COUNT
        self.steps = max(1, int(_ROUND_NANOSECONDS / step_nanoseconds))
        self._run, self._kernel, self._new_scratch = run, kernel, new_scratch
        self._nanoseconds = self.steps * step_nanoseconds

    def copies(self, state: Any) -> NDArray[Any]:
        return np.repeat(np.asarray(state)[None], self.count, axis=0)

    def advance(self, *arguments: Any) -> None:
        run, scratch = self._run, (self, self._new_scratch)
        run.cpu.run(self._kernel, self.count, (*arguments, self.steps, run.key()), scratch, self._nanoseconds)


def follow_leader(scores: NDArray[Any], *states: NDArray[Any]) -> None:
    """The worse half of the searchers take over the state of the one with the least score."""
    ranking = np.argsort(scores, kind="stable")
    for state in states:
        state[ranking[(len(ranking) + 1) // 2 :]] = state[ranking[0]]


def cooled(run: Run, hot: float, cold: float) -> float:
    return float(hot + (cold - hot) * run.progress)


def mean_time(run: Run) -> float:
    ticks = run.problem._ticks
    return float(ticks.times.sum()) / int(ticks.visits.sum())


def heat_unit(run: Run) -> float:
    """The mean time, and more for few jobs, which leave few ways round a barrier."""
    return mean_time(run) * max(1.0, _FEW_JOBS / run.problem.num_jobs)


def gumbel_noise(run: Run) -> NDArray[Any]:
    """Subtract these times a temperature from energies, and the least is drawn with Boltzmann weights."""
    quantiles = (np.random.default_rng(run.key()).permutation(_NOISE_DRAWS) + 0.5) / _NOISE_DRAWS
    return np.round(-np.log(-np.log(quantiles)), 4)  # logarithms differ in the last bit between processors
