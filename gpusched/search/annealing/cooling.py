"""Cooling schedules: the temperature at each point on the way from the first level to the last."""

from __future__ import annotations

import math
from typing import NamedTuple

SHAPES = ("exponential", "linear", "hyperbolic")
# A hyperbola's bend depends on the number of levels. Cooling over a budget has none, and takes this one.
_NOMINAL_LEVELS = 100


class Cooling(NamedTuple):
    shape: str
    first: float
    last: float
    levels: int | None  # None cools over a run's budget

    @classmethod
    def by_rate(cls, first: float, lowest: float, rate: float) -> Cooling:
        """first, first · rate, first · rate², ... for as long as that is not below `lowest`."""
        levels = 1 + math.floor(math.log(lowest / first) / math.log(rate) + 1e-9)
        return cls("exponential", first, first * rate ** (levels - 1), levels)

    def at_level(self, level: int) -> float:
        assert self.levels is not None
        return self.at(level / max(1, self.levels - 1))

    def at(self, progress: float) -> float:
        if self.shape == "exponential":
            return self.first * (self.last / self.first) ** progress
        left = 1 - progress
        if self.shape == "hyperbolic":  # a / (level + 1) + b
            left /= 1 + ((self.levels or _NOMINAL_LEVELS) - 1) * progress
        return self.last + (self.first - self.last) * left
