"""Profile fitting as a beam: each next job should leave the machines idle, blocked and in setup least.

Narrow passes teach the biases, and wide ones follow. A long order streams through a pool, and is fixed block by block.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpusched.backends.fitting import fitted_line_of
from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.model.quantities import FloatArray, IntArray
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.biases import Biases, ForMakespan, ForOtherObjectives
from gpusched.search.local.searchers import Searchers, mean_setup, nanoseconds_left
from gpusched.search.run import Run


class _Tuning(NamedTuple):
    """Set on Taillard's instances with blocking and the shops of benchmarks/busy_shops.py."""

    lessons: int = 40  # narrow passes, at most
    lesson_width: int = 8
    # Shares of the budget.
    for_a_lesson: float = 0.1
    for_all_lessons: float = 0.4
    for_a_pass: float = 0.15  # of what is left
    for_the_last: float = 0.25
    least_pool: int = 512  # jobs
    least_block: int = 256  # jobs that are fixed at once


class _Nanoseconds(NamedTuple):
    """Fitted to timings on one core."""

    node: float = 150
    level: float = 2000
    operation: float = 0.04


_TUNING, _COST = _Tuning(), _Nanoseconds()
_MOST_POOL, _MOST_WIDTH, _MOST_CHILDREN = 1 << 15, 1 << 15, 1 << 23  # these limit the memory
_FINEST = 64  # short times are stretched to about this, so that biases can be finer than they


def improve(run: Run) -> None:
    start_genome(run)
    _Fitting(run.part(1.0)).search()


class _Fitting:
    """Every other searcher works on the line without its skips, which put idle time off and so mislead the guide."""

    def __init__(self, run: Run) -> None:
        self._run, self._searchers, ticks = run, Searchers(run, repeatable=2), run.ticks
        (self._jobs, stages), longest = ticks.times.shape, max(1, int(ticks.times.max()))
        machines = int(run.shop.machines.sum())
        span = max(ticks.release.max(), ticks.now) + 2.0 * self._jobs * (
            longest + ticks.lags.max() + mean_setup(run)
        )
        span += 4 * ticks.reach * (ticks.forbidden is not None)  # each forbidden change takes that long
        scale = min(2**30 / (machines * span), max(1, _FINEST // longest))
        other = line = fitted_line_of(run.shop, scale)
        if line.terms.skips and not line.terms.setups:
            other = line.without_skips()
        self._fitters = [run.host.fitter(other if at % 2 else line) for at in range(self._searchers.count)]
        self._biases: Biases = (ForMakespan if run.objective.is_makespan else ForOtherObjectives)(
            run, len(self._fitters)
        )
        work = ticks.times.mean(axis=0) * (0.5**line.parallel.halvings if line.parallel else 1)
        self._first_state, self._work = line.layout.first_state, scale * float(work.sum())
        self._child, self._slowness = (
            _COST.operation * (3 * machines - 2 * stages + 2) * (1 + 4 * line.terms.setups),
            1.0,
        )

    def search(self) -> None:
        run, rounds, budget = self._run, self._run.rounds(), nanoseconds_left(self._run)
        for index in itertools.count():
            began, left = run.clock.seconds, nanoseconds_left(self._run)
            if is_lesson := index < _TUNING.lessons and left > (1 - _TUNING.for_all_lessons) * budget:
                size, width = self._shape(_TUNING.for_a_lesson * budget, _TUNING.lesson_width)
            else:
                size, width = self._shape(
                    left * (0.85 if left < _TUNING.for_the_last * budget else _TUNING.for_a_pass), _MOST_WIDTH
                )
            orders = self._beam_pass(self._work * self._biases.for_pass(is_lesson), size, width, rounds)
            if orders is None:
                return
            if run.iterations is None:
                self._slowness = 1e9 * (run.clock.seconds - began) / self._nanoseconds(size, width)
            self._biases.learn(orders, list(map(run.offer_order, orders)), size)

    def _nanoseconds(self, size: int, width: int) -> float:
        """Of a pass. The pool drains at the end."""
        return (self._jobs - size / 2) * size * width * self._child + self._jobs * (
            width * _COST.node + _COST.level
        )

    def _shape(self, nanoseconds: float, widest: int) -> tuple[int, int]:
        """The pool and the width of a pass that takes this long. A larger pool gains more than width does."""
        size, nanoseconds = min(self._jobs, _MOST_POOL), nanoseconds / self._slowness
        while size > _TUNING.least_pool and self._nanoseconds(size, 1) > nanoseconds:
            size = size * 7 // 8
        fixed = self._nanoseconds(size, 0)
        width = (nanoseconds - fixed) / (self._nanoseconds(size, 1) - fixed)
        return size, int(np.clip(width, 1, min(widest, _MOST_CHILDREN // size)))

    def _beam_pass(self, biases: FloatArray, size: int, width: int, rounds: Iterator[int]) -> IntArray | None:
        """Each searcher's order, or None if the budget ends first."""
        fitters, done, owed = self._fitters, 0, 0.0
        orders, states = self._searchers.copies(self._biases.arrivals), [self._first_state] * len(fitters)
        while done < self._jobs:
            pools = orders[:, done : done + size]
            count = pools.shape[1]
            is_last = done + count == self._jobs and count <= 2 * _TUNING.least_block
            block = count if is_last else max(min(_TUNING.least_block, count // 2), count // 16)
            for fitter, state, pool, own in zip(fitters, states, pools, biases, strict=True):
                fitter.start(state, pool, own[pool], width, block)
            level = width * (_COST.node + count * self._child) + _COST.level
            levels = max(1, min(block, int(ROUND_NANOSECONDS / level)))
            for _ in range(0, block, levels):
                if owed <= 0 and next(rounds, None) is None:
                    return None
                owed += ROUND_NANOSECONDS * (owed <= 0) - levels * level  # so that short blocks share a round
                self._searchers.each(partial(self._descend, levels), len(fitters))
            self._run.count(len(fitters) * width * block * (count - block // 2))
            for at, pool in enumerate(pools):
                places, states[at] = fitters[at].best()
                pool[:] = np.append(pool[places], np.delete(pool, places))
                biases[at, pool] += self._biases.ageing * self._work * block / size
            done += block
        return orders

    def _descend(self, levels: int, searcher: int) -> None:
        self._fitters[searcher].descend(levels)
