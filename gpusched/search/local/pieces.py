"""Searches a long order piece by piece, each as a shop of its own that a specialist takes.

Where jobs cannot wait, a job delays only the few after it, so a piece's makespan hardly depends on its neighbours.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from gpusched.backends.shop import Shop
from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.model.objectives import objective_for
from gpusched.model.subset import with_jobs
from gpusched.search.construction.neh import start_genome
from gpusched.search.contest import SideIncumbent
from gpusched.search.local import fitting, tours
from gpusched.search.run import Run
from gpusched.support import supports

_LEAST_JOBS = 100
_CELLS_PER_SECOND = 2e8  # a piece of n jobs costs n² × stages


def improve(run: Run) -> None:
    order, jobs = start_genome(run).astype(np.int64), run.problem.num_jobs
    name, member = ("tours", tours.improve) if run.problem.no_wait else ("fitting", fitting.improve)
    edges = np.linspace(0, jobs, math.ceil(jobs / _piece_size(run, name)) + 1).astype(int)
    try:
        for done, (first, stop) in enumerate(pairwise(edges)):
            if run.spent:
                return
            problem = with_jobs(run.problem, order[first:stop].tolist())
            part = run.part(1 / (len(edges) - 1 - done), Shop(problem, objective_for(problem, "makespan")))
            SideIncumbent(run).rearrange(part, member, order, np.arange(first, stop))
    finally:
        run.offer_order(order)


def _piece_size(run: Run, member: str) -> int:
    """The most jobs that the budget allows and the member takes."""
    seconds = run.seconds_left if run.iterations is None else run.iterations * ROUND_NANOSECONDS / 1e9
    size = int(np.clip(_CELLS_PER_SECOND * seconds / run.ticks.times.size, _LEAST_JOBS, run.problem.num_jobs))
    while size > _LEAST_JOBS and not supports(run.shop.profile._replace(jobs=size, units=size), member):
        size = max(_LEAST_JOBS, size * 9 // 10)
    return size
