"""The fuzzy controller of `fcga`: from a population's best, mean and worst value to its share of mitosis."""

from __future__ import annotations

from typing import NamedTuple


class Triangle(NamedTuple):
    """A fuzzy set. With the peak at one end, it is a shoulder."""

    low: float
    peak: float
    high: float

    def membership(self, value: float) -> float:
        if value == self.peak:
            return 1.0
        foot = self.low if value < self.peak else self.high
        return 0.0 if foot == self.peak else max(0.0, (value - foot) / (self.peak - foot))

    @property
    def area(self) -> float:
        return (self.high - self.low) / 2

    @property
    def centroid(self) -> float:
        return sum(self) / 3


NARROW, MODERATE, WIDE = Triangle(0, 0, 0.4), Triangle(0, 0.4, 1), Triangle(0.4, 1, 1)
NEAR, FAR = IMPROVING, STALLED = Triangle(0, 0, 1), Triangle(0, 1, 1)
FEW, SOME, HALF, MANY, MOST = (Triangle(peak - 0.1, peak, peak + 0.1) for peak in (0.1, 0.3, 0.5, 0.65, 0.8))

# If the range of values is ..., the mean is ... the best, and the best is ..., then ... divide by mitosis.
RULES = (
    (WIDE, FAR, IMPROVING, FEW),
    (WIDE, FAR, STALLED, FEW),
    (WIDE, NEAR, IMPROVING, FEW),
    (WIDE, NEAR, STALLED, SOME),
    (MODERATE, FAR, IMPROVING, SOME),
    (MODERATE, FAR, STALLED, SOME),
    (MODERATE, NEAR, IMPROVING, SOME),
    (MODERATE, NEAR, STALLED, HALF),
    (NARROW, FAR, IMPROVING, HALF),
    (NARROW, FAR, STALLED, MANY),
    (NARROW, NEAR, IMPROVING, MANY),
    (NARROW, NEAR, STALLED, MOST),
)
_STALLED_GENERATIONS = 20


def mitosis_share(spread: float, lag: float, stall: float) -> float:
    """Inputs run from 0 to 1. Product inference, then the centroid of the rules' summed conclusions."""
    mass = moment = 0.0
    for spread_set, lag_set, stall_set, share in RULES:
        strength = spread_set.membership(spread) * lag_set.membership(lag) * stall_set.membership(stall)
        mass += strength * share.area
        moment += strength * share.area * share.centroid
    return moment / mass


class Controller:
    """Measures each input against the largest it has seen, so that the objective's unit does not matter."""

    def __init__(self) -> None:
        self._widest = self._farthest = 0.0
        self._best: float | None = None
        self._stalled = 0

    def share(self, best: float, mean: float, worst: float) -> float:
        if self._best is None or best < self._best:
            self._best, self._stalled = best, 0
        else:
            self._stalled += 1
        spread, lag = worst - best, max(0.0, mean - best)
        self._widest, self._farthest = max(self._widest, spread), max(self._farthest, lag)
        return mitosis_share(
            spread / (self._widest or 1),
            lag / (self._farthest or 1),
            min(1.0, self._stalled / _STALLED_GENERATIONS),
        )
