"""Chooses the targets to refute. A tree grows about exponentially with its target."""

from __future__ import annotations

import math

_GROWTH = 4.0  # from one tree to the next, so that all the earlier ones add a third to the last
_FIRST_STEPS = 16  # to the incumbent
_TRIVIAL_NODES = 2000
_LEAP = 16  # go for the incumbent itself, if its tree should be at most this many times the last
_HOPE = 1.5  # or this many times what is affordable, since growth slows towards the optimum
_LONGEST_LEAP = 4  # in steps: a slope says little of what lies far ahead
_SAFE_SHARE = 0.7
_PATIENCE = 4


class Targets:
    def __init__(self) -> None:
        self._step = 0
        self._size = float(_TRIVIAL_NODES)  # of the last tree that closed
        self._slope = 0.0  # of the size's logarithm, or 0 while all trees were trivial
        self._spent = 0
        self._patience, self._was_lowered = math.inf, False

    def aim(self, bound: int, best: int, affordable: float) -> int:
        """The next target. `affordable` is how many nodes the run has time for."""
        gap = best - bound
        step = 2 * self._step or gap / _FIRST_STEPS
        if self._slope:
            leap = max(_LEAP, _HOPE * affordable / self._size if affordable < math.inf else 0)
            growth = max(1.0, min(_GROWTH, _SAFE_SHARE * affordable / self._size))
            is_near = self._slope * gap <= math.log(leap) and self._expected(gap) <= _HOPE * affordable
            step = (
                gap
                if is_near and gap <= _LONGEST_LEAP * self._step
                else min(step, math.log(growth) / self._slope)
            )
        step = max(1, min(gap, round(step)))
        self._patience = _PATIENCE * max(self._expected(step), self._spent, _GROWTH * _TRIVIAL_NODES)
        self._was_lowered = False
        return bound + step

    def revise(self, bound: int, target: int, nodes: int) -> int:
        """A lower target if the tree is far larger than expected. What is closed stays closed under it."""
        if nodes <= self._patience or target <= bound + 1:
            return target
        self._patience, self._was_lowered = 1.25 * self._patience, True
        return bound + max(1, (target - bound) // 2)

    def learn(self, step: int, nodes: int) -> None:
        size = float(max(nodes, _TRIVIAL_NODES))
        if size > _TRIVIAL_NODES:
            # The first tree of any size may have done all its growing at the end of the step.
            least = self._slope / 2 or 2 * math.log(_GROWTH) / step
            self._slope = max(least, math.log(max(1.1, size / self._size)) / step)
        if self._was_lowered:  # most of its nodes were above the target, so it says little but "steep"
            self._slope = max(self._slope, math.log(_GROWTH) / step)
            size = min(size, _GROWTH * self._size)
        self._step, self._size, self._spent = step, size, self._spent + nodes

    def _expected(self, step: int) -> float:
        return self._size * math.exp(min(100.0, self._slope * step))
