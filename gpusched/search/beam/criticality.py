"""Learns from finished orders which machines decide the objective at each place in the order."""

from __future__ import annotations

import numpy as np

from gpusched.backends.cpu.beam.paths import critical_flow
from gpusched.backends.shop import Shop
from gpusched.quantities import IntArray

_SOFTNESS = 0.35  # of the mean time: paths this close to critical also count
_SMOOTHING = 0.1  # of the jobs, to either side of a place
_PRIOR_LESSONS = 9  # what the first guess is worth


class Criticality:
    """Means over the orders seen. Cut k lies after the k-th job.

    shares[cut][stage] is the part of the critical paths that crosses the cut on that machine, and
    waiting[cut] the weight of the jobs after it.
    """

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._times = shop.problem._ticks.times.astype(np.float64)
        self.mean_time = float(self._times.mean())
        jobs, stages = self._times.shape
        cuts, stage = np.arange(jobs + 1), np.arange(stages)
        # The makespan's path runs from the first job's first machine to the last job's last.
        remoteness = (cuts[:, None] + stage + 1.0) * (jobs - cuts[:, None] + stages - stage)
        shares = remoteness ** (-2 if shop.objective.is_makespan else 0)
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        self.waiting = float(shop.objective.weights.sum()) * np.linspace(1, 0, jobs + 1)
        self.lessons = 0
        reach = np.minimum(int(_SMOOTHING * jobs), np.minimum(cuts, jobs - cuts))
        self._windows = (cuts - reach, cuts + reach + 1)

    def learn(self, order: IntArray) -> None:
        objective, (jobs, stages) = self._shop.objective, self._times.shape
        sources = objective.weights[order].astype(np.float64)
        if objective.is_makespan:
            sources[:-1] = 0
        release = self._shop.problem._ticks.release[order].astype(np.float64)
        flow = np.empty((jobs + 1, stages))
        critical_flow(self._times[order], release, sources, _SOFTNESS * self.mean_time + 1e-9, flow)
        flow[jobs, -1] = 1
        flow /= flow.sum(axis=1, keepdims=True) + 1e-30
        totals, (first, stop) = np.vstack([np.zeros(stages), flow.cumsum(axis=0)]), self._windows
        seen = (totals[stop] - totals[first]) / (stop - first)[:, None]

        self.lessons += 1
        rate = 1 / (_PRIOR_LESSONS + self.lessons)
        self.shares += rate * (seen - self.shares)
        self.waiting += rate * (np.append(sources[::-1].cumsum()[::-1], 0) - self.waiting)
