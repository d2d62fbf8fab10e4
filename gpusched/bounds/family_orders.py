"""A makespan bound for a cell, from a search over its family orders. A family stands for its crossing times."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator

import numpy as np

from gpusched.bounds.cells import _crossing_times
from gpusched.bounds.relaxation import relax
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray

_ENTRIES_PER_BATCH = 200_000
_TARGETS = 6


class FamilyOrders:
    """Needs one line of single machines, one family order and no skips."""

    def __init__(self, problem: Problem) -> None:
        shop, ticks = relax(problem), ticks_of(problem)
        (stages, families), used = shop.family_visits.shape, ticks.family[shop.jobs[shop.family_begins]]
        self._setups = np.zeros((families, families, stages), np.int64)
        if ticks.setups is not None:
            self._setups[:] = ticks.setups[:, used[:, None], used].transpose(1, 2, 0)
        self._crossing, self._bits = _crossing_times(shop), 1 << np.arange(families)
        self._earliest = shop.per_family(np.minimum, shop.head).T
        self._first = shop.per_family(np.minimum, shop.first_head).T
        # [families left][the first of them][stage]: the least time from its start there to the makespan.
        self._tails = np.full((1 << families, families, stages), shop.never)
        self._batch = max(1, _ENTRIES_PER_BATCH // (families * stages * max(families, stages)))

    def bounds(self, best: Callable[[], int]) -> Iterator[int]:
        """Ever higher bounds, or 0, a millisecond or so apart. `best` is the value of some schedule."""
        yield from self._fill_tails()
        bound = int((self._first + self._tails[-1]).max(axis=1).min())
        yield bound
        for left in range(_TARGETS, 0, -1):
            target = bound - (bound - best()) // left
            bound = yield from self._least_below(target)
            yield bound
            if bound < target:
                return

    def _fill_tails(self) -> Iterator[int]:
        """Held and Karp's recursion, in which each stage may have an order of its own."""
        has = np.arange(len(self._tails))[:, None] & self._bits > 0
        sizes = has.sum(axis=1)
        for size in range(1, len(self._bits) + 1):
            layer = np.flatnonzero(sizes == size)
            for sets in np.array_split(layer, -(-len(layer) // self._batch)):
                row, family = np.nonzero(has[sets])
                after = (self._setups[family] + self._tails[sets[row] ^ self._bits[family]]).min(axis=1)
                self._tails[sets[row], family] = (self._crossing[family] + (size > 1) * after[:, None]).max(
                    axis=2
                )
                yield 0

    def _least_below(self, limit: int) -> Generator[int, None, int]:
        """The least value of any order, or `limit`. Depth first, a batch of nodes at a time."""
        everyone = np.array([len(self._tails) - 1])
        waiting: list[tuple[IntArray, IntArray]] = [(everyone, self._first[None])]
        while waiting:
            left, ready = waiting.pop()  # [node], and [node][next family][stage]
            bounds = (ready + self._tails[left]).max(axis=2)
            node, family = np.nonzero((bounds < limit) & (left[:, None] & self._bits > 0))
            left = left[node] ^ self._bits[family]
            if len(left) and not left[0]:
                limit = int(bounds[node, family].min())
            elif len(left):
                free = (ready[node, family, :, None] + self._crossing[family]).max(axis=1)
                ready = np.maximum(free[:, None] + self._setups[family], self._earliest)
                worst_first, size = np.argsort(-bounds[node, family], kind="stable"), self._batch
                for first in range(0, len(left), size):
                    waiting.append(
                        (left[worst_first[first : first + size]], ready[worst_first[first : first + size]])
                    )
            yield 0
        return limit
