"""Lower bounds on the largest tardiness and on the jobs that are late."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from gpusched.bounds.makespan import makespan_bound
from gpusched.bounds.relaxation import Relaxation
from gpusched.bounds.sums import busiest_stages
from gpusched.model.problem import Problem
from gpusched.model.quantities import IntArray

_MOST_JOBS_IN_A_LOOP = 20_000


def max_tardiness_bound(problem: Problem, shop: Relaxation, due: IntArray) -> int:
    """A makespan, once each job has a tail as long as its due date is early."""
    last = int(due.max())
    never = shop.never + last - int(due.min())
    if never >= 2**60:
        return max(0, int((shop.earliest_completion - due).max()))
    longer = replace(
        shop,
        never=never,
        tail=shop.tail + (last - due),
        first_head=np.where(shop.visits, shop.first_head, never),
        earliest_completion=shop.earliest_completion + (last - due),
    )
    return max(0, makespan_bound(problem, longer) - last)


def tardy_jobs_bound(shop: Relaxation, due: IntArray, weights: IntArray) -> int:
    """Those that are late even alone, and the lightest of the others that one stage must let down."""
    hopeless = shop.earliest_completion > due
    most = 0
    for stage in busiest_stages(shop) if len(due) <= _MOST_JOBS_IN_A_LOOP else ():
        rivals = shop.visits[stage] & ~hopeless & (weights > 0)
        if rivals.any():
            room = (due - shop.tail[stage])[rivals] - shop.head[stage, rivals].min()
            late = _fewest_late(shop.times[stage, rivals], room, int(shop.capacity[stage]))
            most = max(most, int(np.sort(weights[rivals])[:late].sum()))
    return int(weights[hopeless].sum()) + most


def _fewest_late(times: IntArray, deadlines: IntArray, speed: int) -> int:
    """Moore and Hodgson's rule, on one machine as fast as all those of the stage together."""
    kept: list[int] = []
    load = 0
    for deadline, time in sorted(zip(deadlines.tolist(), times.tolist(), strict=True)):
        heapq.heappush(kept, -time)
        load += time
        if load > deadline * speed:
            load += heapq.heappop(kept)
    return len(times) - len(kept)
