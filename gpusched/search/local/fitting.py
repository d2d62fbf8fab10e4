"""Profile fitting as a beam: each next job should leave the machines idle and blocked least.

Left alone, that saves the awkward jobs for last. So each dive raises the toll that a job takes off the guide by how
late it came, and the dives widen once the tolls have settled. Every other searcher works on the mirror image.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.backends.steps.local.fitting import Dives, descend
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.searchers import Searchers
from gpusched.search.run import Run

_LESSONS, _LESSON_WIDTH, _GROWTH = 40, 8, 1.3
_JOBS_FOR_ALL = 300  # on fewer, the dives soon stall, and moving single jobs gains more
_RATE, _LATENESS_POWER = 0.15, 4
_MOST_CELLS = 1 << 22  # jobs × width; each takes 6 bytes


def improve(run: Run) -> None:
    start_genome(run)
    run = run.part(float(np.clip(run.problem.num_jobs / _JOBS_FOR_ALL, 0.25, 0.9)))
    searchers, (jobs, stages) = Searchers(run, 1, repeatable=2), run.ticks.times.shape
    mirrored = np.arange(searchers.count) % 2 == 1
    # A guide sums `stages` moments of at most jobs + stages times, less the tolls.
    longest = min(2**12, 2**27 // (stages * (jobs + stages)))
    forward = (run.ticks.times.T * (longest / max(1, run.ticks.times.max()))).astype(np.int32, order="C")
    times, holds = searchers.copies(forward), searchers.copies(run.ticks.blocking.astype(np.int32))
    times[mirrored], holds[mirrored, :-1] = forward[::-1], run.ticks.blocking[-2::-1]
    work = forward.sum(axis=0)
    tolls = work * np.random.default_rng(run.key()).uniform(0.99, 1.01, (searchers.count, jobs))
    rounds = run.rounds()
    for lesson in itertools.count():
        width = int(min(_LESSON_WIDTH * _GROWTH ** np.clip(lesson - _LESSONS, 0, 99), _MOST_CELLS // jobs))
        dives = _new_dives(times, holds, np.clip(tolls, 0, 2 * stages * longest).astype(np.int32), width)
        levels = max(1, int(ROUND_NANOSECONDS / (width * (100 + jobs * (1 + stages / 8)))))
        for first in range(0, jobs, levels):
            if next(rounds, None) is None:
                return
            run.host.launch(descend, searchers.count, dives, first, min(jobs, first + levels))
        run.count(searchers.count * width * jobs * jobs // 2)
        for order, backward in zip(dives.orders, mirrored, strict=True):
            run.offer_order(order[::-1] if backward else order)
        lateness = (np.argsort(dives.orders) / jobs) ** _LATENESS_POWER
        tolls += _RATE * work.mean() * (lateness - lateness.mean()) / (1 + lesson / 10)


def _new_dives(times: Any, holds: Any, tolls: Any, width: int) -> Dives:
    count, stages, jobs = times.shape
    return Dives(
        times,
        holds,
        tolls,
        counts=np.ones(count, np.int64),
        fronts=np.zeros((count, 2, width, stages + 2), np.int32),
        placed=np.zeros((count, 2, width, jobs), np.uint8),
        codes=np.zeros((count, jobs, width), np.int32),
        heap=np.zeros((count, width), np.int64),
        work=np.zeros((count, 2, jobs), np.int32),
        orders=np.zeros((count, jobs), np.int64),
    )
