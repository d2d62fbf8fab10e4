"""Shops that need only a table of uniform times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpusched.experiments.generators.parameters import per_stage, shop_size, time_range
from gpusched.experiments.generators.stream import Stream
from gpusched.io.builtin import TAILLARD_MODULUS, taillard_times
from gpusched.model.limits import MAX_MACHINES_PER_STAGE
from gpusched.model.problem import Problem


def taillard(seed: int, *, jobs: int = 20, stages: int = 5) -> Problem:
    """Taillard (1993), with his own random numbers, so that his seeds give his instances."""
    jobs, stages = shop_size(jobs, stages)
    if not 0 < seed < TAILLARD_MODULUS:  # his generator has no other states
        seed = int(Stream(seed).integers(1, TAILLARD_MODULUS - 1))
    return Problem(np.fromiter(taillard_times(seed), np.int64, jobs * stages).reshape(stages, jobs).T)


def rabiee(
    seed: int,
    *,
    machines: int | Sequence[int] = (3, 4),
    jobs: int | None = None,
    min_time: int = 4,
    max_time: int = 40,
) -> Problem:
    """Rabiee et al.: two stages of parallel machines, without waiting."""
    counts = per_stage("machines", machines, 2, MAX_MACHINES_PER_STAGE)
    shape = shop_size(2 * sum(counts) if jobs is None else jobs, 2)
    return Problem(Stream(seed).integers(*time_range(min_time, max_time), *shape), counts, no_wait=True)
