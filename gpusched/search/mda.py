"""The minimum deviation algorithm for two no-wait stages: our reconstruction of Xie et al. (2004)."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from gpusched.errors import InputError
from gpusched.objectives import Objective
from gpusched.problem import Problem
from gpusched.search.run import Run


@dataclass(frozen=True)
class Options:
    pass


def check(problem: Problem, objective: Objective, options: Options) -> None:
    obstacles = {
        f"has {problem.num_stages} stage{'s' * (problem.num_stages > 1)}": problem.num_stages != 2,
        "lets jobs wait": not problem.no_wait,
        f"has {problem.lines} lines": problem.lines > 1,
        "has families": problem.families is not None,
        "has setups": problem.setups is not None or problem.initial_setups is not None,
    }
    found = [obstacle for obstacle, applies in obstacles.items() if applies]
    if found:
        raise InputError(
            "mda fits each job into the gap between the two stages of one no-wait line, but this problem "
            f"{' and '.join(found)}; neh and cds build a schedule for any shop"
        )


def search(run: Run, options: Options) -> None:
    """Take next the job that idles the two earliest free machines least.

    Without release dates, that idle time is how far its first-stage time deviates from the gap between them.
    """
    ticks, jobs = run.problem._ticks, run.problem.num_jobs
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
