"""A forward beam for lines with blocking, guided by the machines' lost time and by a toll for each job.

Its times are rescaled to fit 32 bits, so it only proposes orders. A *code* is parent << JOB_BITS | job.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.portable import Array, hot_loop, portable

JOB_BITS = 12
_JOB = (1 << JOB_BITS) - 1
_PLACED = 1 << 30  # added to the guide of a job that is no longer open


class Dives(NamedTuple):
    """One row for each searcher."""

    times: Any  # int32 [stage][job]
    holds: Any  # int32 [stage], 1 where it blocks
    tolls: Any  # int32 [job], taken off the guide
    counts: Any  # the nodes on the current level
    fronts: Any  # int32 [level & 1][node][stage], then 0, then the sum of its jobs' tolls
    placed: Any  # uint8 [level & 1][node][job]
    codes: Any  # int32 [level][node]
    heap: Any  # int64 [node]: guide << 32 | code, the worst first
    work: Any  # int32 [2][job]
    orders: Any  # the best leaf's


@hot_loop
def _guide_children(times: Array, holds: Array, front: Array, leaves: Array, guides: Array) -> None:
    """Add up when each job would leave each machine. Placed jobs are priced too, so that the loop vectorises."""
    for job in range(len(leaves)):
        leaves[job] = 0
    for stage in range(len(times)):
        free, held_until, row = front[stage], np.int32(front[stage + 1] * holds[stage]), times[stage]
        for job in range(len(leaves)):
            leaves[job] = leave = max(np.int32(max(leaves[job], free) + row[job]), held_until)
            guides[job] += leave


@portable
def _replace_worst(heap: Array, key: int) -> None:
    at, child = 0, 1
    while child < len(heap):
        child += 1 if child + 1 < len(heap) and heap[np.uintp(child + 1)] > heap[np.uintp(child)] else 0
        if heap[np.uintp(child)] <= key:
            break
        heap[np.uintp(at)] = heap[np.uintp(child)]
        at, child = child, 2 * child + 1
    heap[np.uintp(at)] = key


@portable
def descend(index: int, _: Any, dives: Dives, first: int, last: int) -> None:
    """Place the jobs of levels first..last−1. After the final level, write the best order."""
    times, holds, tolls, heap = dives.times[index], dives.holds[index], dives.tolls[index], dives.heap[index]
    (stages, jobs), leaves, guides = times.shape, dives.work[index, 0], dives.work[index, 1]
    nothing, codes = _PLACED << 31, dives.codes[index]
    for level in range(first, last):
        fronts, placed = dives.fronts[index, level & 1], dives.placed[index, level & 1]
        for at in range(len(heap)):
            heap[at] = nothing
        for node in range(dives.counts[index]):
            front, flags = fronts[node], placed[node]
            paid = front[stages + 1]
            for job in range(jobs):
                guides[job] = flags[job] * _PLACED - tolls[job] - paid
            _guide_children(times, holds, front, leaves, guides)
            worst = heap[0] >> 32
            for job in range(jobs):
                if guides[job] < worst:
                    _replace_worst(heap, guides[job] * 2**32 | node << JOB_BITS | job)
                    worst = heap[0] >> 32

        count = 0
        for key in heap:
            if key != nothing:
                codes[level, count] = code = key & 0xFFFFFFFF
                front, flags, job = fronts[code >> JOB_BITS], placed[code >> JOB_BITS], code & _JOB
                extended, copied = (
                    dives.fronts[index, ~level & 1, count],
                    dives.placed[index, ~level & 1, count],
                )
                leave = 0
                for stage in range(stages):
                    leave = max(max(leave, front[stage]) + times[stage, job], front[stage + 1] * holds[stage])
                    extended[stage] = leave
                extended[stages + 1] = front[stages + 1] + tolls[job]
                for other in range(jobs):
                    copied[other] = flags[other]
                copied[job] = 1
                count += 1
        dives.counts[index] = count

    if last == jobs:
        fronts, best = dives.fronts[index, jobs & 1], 0
        for node in range(dives.counts[index]):
            if fronts[node, stages - 1] < fronts[best, stages - 1]:
                best = node
        for level in range(jobs - 1, -1, -1):
            dives.orders[index, level], best = codes[level, best] & _JOB, codes[level, best] >> JOB_BITS
