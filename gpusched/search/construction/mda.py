"""The minimum deviation algorithm for two no-wait stages: our reconstruction of Xie et al. (2004)."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from gpusched.search.run import Run


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    """Take next the job that idles the two earliest free machines least.

    Without release dates, that idle time is how far its first-stage time deviates from the gap between them.
    """
    ticks, jobs = run.ticks, run.problem.num_jobs
    free = [[0] * machines for machines in run.shop.machines]
    order = np.arange(jobs)
    try:
        for placed in range(jobs):
            run.clock.checkpoint()
            waiting = order[placed:]
            first_times = ticks.times[:, 0][waiting]
            starts = np.maximum(np.maximum(ticks.release[waiting], free[0][0]), free[1][0] - first_times)
            chosen = int(np.argmin((starts - free[0][0]) + (starts + first_times - free[1][0])))
            job, end = int(waiting[chosen]), int(starts[chosen])
            waiting[: chosen + 1] = np.append(job, waiting[:chosen])
            for stage in np.flatnonzero(ticks.visits[job]):
                end += int(ticks.times[job, stage])
                heapq.heapreplace(free[stage], end)
    finally:
        run.offer_order(order)
