"""A makespan bound for a cell with few families, which follows their orders through all stages."""

from __future__ import annotations

from math import comb

import numpy as np

from gpusched.bounds.relaxation import Relaxation
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray

_MAX_FAMILIES = 10
_MAX_ENTRIES = 300_000  # in any one table


def cell_bound(problem: Problem, shop: Relaxation) -> int:
    """Extend all family orders one family at a time. Needs one line, one family order and no skips.

    Where there are too many, those with the same families and the same last one merge into their
    stage-by-stage minimum, as in the recursion of Held and Karp.
    """
    ticks, (stages, families) = ticks_of(problem), shop.family_visits.shape
    if not 1 < families <= _MAX_FAMILIES or ticks.setups is None:
        return 0
    if stages**2 * max(len(shop.jobs), comb(families, families // 2) * (families + 1) // 2) > _MAX_ENTRIES:
        return 0
    used = ticks.family[shop.jobs[shop.family_begins]]
    setups = ticks.setups[:, used[:, None], used].transpose(1, 2, 0)
    crossing = _crossing_times(shop)
    earliest = shop.per_family(np.minimum, shop.head).T

    last = np.arange(families)
    placed = 1 << last
    ready = shop.per_family(np.minimum, shop.first_head).T
    for _ in range(families - 1):
        free = _finish(ready, crossing[last])
        parent, family = np.nonzero(~placed[:, None] >> np.arange(families) & 1)
        ready = np.maximum(free[parent] + setups[last[parent], family], earliest[family])
        placed, last = placed[parent] | 1 << family, family
        if 4 * ready.size * stages > _MAX_ENTRIES:
            state = placed * families + last
            order = np.argsort(state)
            firsts = np.flatnonzero(np.diff(state[order], prepend=-1))
            ready = np.minimum.reduceat(ready[order], firsts)
            placed, last = placed[order[firsts]], last[order[firsts]]
    return int(_finish(ready, crossing[last])[:, -1].min())


def _finish(ready: IntArray, crossing: IntArray) -> IntArray:
    return (ready[:, :, None] + crossing).max(axis=1)


def _crossing_times(shop: Relaxation) -> IntArray:
    """[family][k][l]: the least time from a family's first start on stage k to its last end on stage l."""
    before, done = shop.before, shop.before + shop.times
    work = shop.per_family(np.add, shop.times)
    reach = shop.per_family(np.minimum, before - before[:, None]) + work  # [k][r]: through all of stage r
    leave = shop.per_family(np.minimum, done - done[:, None])  # [r][l]
    crossing = shop.per_family(np.maximum, done - before[:, None])  # the longest job alone
    for r in range(len(done)):
        between = crossing[: r + 1, r:]
        np.maximum(between, reach[: r + 1, r, None] + leave[r, r:], out=between)
    crossing[np.tril_indices(len(done), -1)] = -shop.never
    return np.ascontiguousarray(crossing.transpose(2, 0, 1))
