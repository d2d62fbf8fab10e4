"""Guides that learn from finished orders which machines matter where."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpusched.backends.cpu.beam.layout import EITHER, FRONT, FULL, Guide
from gpusched.backends.cpu.beam.paths import critical_flow
from gpusched.backends.shop import Shop
from gpusched.quantities import IntArray

K = dict(
    E=2.0, T=0.35, M=0.1, L=0.1, N=0.1, Y=0.7, A=0.05, X=0.1, FE=0.0, FA=1.0, FW=0.0, FY=0.0, FP=0.0, U=0.0
)


class Style(NamedTuple):
    caution: float
    either: bool = False

    @property
    def cost(self) -> float:
        return 1.7 if self.either else 1.0


def styles_for(shop: Shop, guide: str) -> list[Style]:
    if not shop.objective.is_makespan:
        return [Style(0.0), Style(0.1), Style(-0.1)]
    idle, gap = [Style(0.3), Style(0.1), Style(0.02), Style(1.0)], [Style(30.0, True), Style(1.0, True)]
    return {"auto": gap[:1] + idle + gap[1:], "idle": idle, "gap": gap}[guide]


class Criticality:
    """shares[k][stage]: how often the paths that decide the objective use that machine after the k-th job."""

    def __init__(self, shop: Shop) -> None:
        self._shop = shop
        self._times = shop.problem._ticks.times.astype(np.float64)
        jobs, stages = self._times.shape
        cut, stage = np.arange(jobs + 1.0)[:, None], np.arange(stages)
        if shop.objective.is_makespan:
            shares = ((cut + stage + 1) * (jobs - cut + stages - stage)) ** -K["E"]
        else:
            shares = ((cut + stage + 1) * (jobs - cut + stages - stage)) ** -K["FE"]
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        self.lessons = 0
        self._reach = np.minimum(int(K["M"] * jobs), np.minimum(np.arange(jobs + 1), np.arange(jobs, -1, -1)))
        weights = shop.objective.weights.astype(np.float64)
        self._waiting = weights.sum() * np.linspace(1, 0, jobs + 1)

    def learn(self, order: IntArray) -> None:
        objective, (jobs, stages) = self._shop.objective, self._times.shape
        sources = objective.weights[order].astype(np.float64)
        if objective.is_makespan:
            sources[:-1] = 0
        release = self._shop.problem._ticks.release[order].astype(np.float64)
        flow = np.empty((jobs + 1, stages))
        critical_flow(self._times[order], release, sources, K["T"] * self._times.mean() + 1e-9, flow)
        flow[jobs, -1] = 1
        flow /= flow.sum(axis=1, keepdims=True) + 1e-30
        totals, cut = np.vstack([np.zeros(stages), flow.cumsum(axis=0)]), np.arange(jobs + 1)
        seen = (totals[cut + self._reach + 1] - totals[cut - self._reach]) / (2 * self._reach + 1)[:, None]
        rate = K["L"] / (1 + K["N"] * self.lessons)
        self.shares += rate * (seen - self.shares)
        self._waiting += rate * (np.append(sources[::-1].cumsum()[::-1], 0) - self._waiting)
        self.lessons += 1

    @property
    def lesson_style(self) -> Style:
        return Style(0.05 if self._shop.objective.is_makespan else 0.0)

    def guide(self, style: Style) -> Guide:
        if self._shop.objective.is_makespan:
            return self.makespan_guide(*style)
        return self.flowtime_guide(style.caution)

    def makespan_guide(self, caution: float, either: bool = False) -> Guide:
        jobs = len(self._times)
        level = np.minimum(np.arange(jobs + 1), jobs - 1)
        first, last = level // 2 + 1, jobs - (level + 1) // 2
        front, back = self.shares[first], self.shares[last]
        totals = self.shares.cumsum(axis=0)
        middle = (totals[last] - totals[first - 1]) / (last - first + 1)[:, None]
        factors = np.hstack([front - middle, back - middle, middle])
        terms = np.zeros((jobs + 1, 3))
        terms[:, 0], terms[:, 1] = 1, caution + K["A"] * (level + 1) / (jobs - level)
        return _guide(np.full(jobs + 1, EITHER) if either else level & 1, factors, front, back, terms)

    def flowtime_guide(self, caution: float) -> Guide:
        jobs = len(self._times)
        cut = np.minimum(np.arange(jobs + 1) + 1, jobs)
        front, waiting = self.shares[cut], self._waiting[cut][:, None]
        later = (self.shares * self._waiting[:, None])[::-1].cumsum(axis=0)[::-1][cut]
        later /= later.sum(axis=1, keepdims=True) + 1e-30
        idle = K["FA"] * waiting * (cut[:, None] / jobs + 1e-3) ** -K["U"]
        work = waiting * (caution * front + K["FY"] * (front - later))
        factors = np.hstack([work, np.zeros_like(work), idle * front - work])
        pace = self._times.mean()
        horizon = pace * (cut + len(front[0]) + (caution + K["FP"]) * (jobs - cut))
        terms = np.stack([idle[:, 0], np.ones(jobs + 1), horizon], axis=1)
        return _guide(np.full(jobs + 1, FRONT), factors, front, front, terms)


def _guide(ends, factors, front, back, terms):
    shares = np.stack([front, back[:, ::-1]], axis=1) * FULL
    return Guide(ends, factors.astype(np.float32), shares.astype(np.uint16), terms.astype(np.float32))
