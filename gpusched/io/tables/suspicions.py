"""Columns whose numbers look like ids, totals or due dates, whatever their header says."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpusched.io.tables import words
from gpusched.io.tables.roles import Roles, what_is_it

# With fewer jobs, real times show these patterns by chance.
_FEWEST_JOBS = 3
_FEWEST_FOR_A_TREND = 6


def refuse_false_stages(roles: Roles, times: NDArray[np.float64]) -> None:
    jobs, stages = times.shape
    if jobs < _FEWEST_JOBS or stages < 2:
        return
    filled = np.nan_to_num(times)
    sums = filled.sum(axis=1)
    for at, column in enumerate(roles.stages):
        if column in roles.confirmed or words.kind_of(column.label) == "stage":
            continue
        own = filled[:, at]
        others, steps = sums - own, np.diff(own)
        unnamed_first = at == 0 and "job" not in roles.named
        if stages > 2 and own.any() and np.allclose(own, others, rtol=1e-9):
            raise what_is_it(column, "is the sum of the other stages")
        if (steps == 1).all() and (unnamed_first or jobs >= _FEWEST_FOR_A_TREND):
            raise what_is_it(column, "counts upwards, like an id", "job")
        distinct_ids = unnamed_first and (own % 1 == 0).all() and len(np.unique(own)) == jobs
        if distinct_ids and jobs >= _FEWEST_FOR_A_TREND and ((steps > 0).all() or np.ptp(own) == jobs - 1):
            raise what_is_it(column, "looks like an id", "job")
        if stages > 2 and at in (0, stages - 1) and (own > others).all():
            role = "job" if distinct_ids else "due"
            raise what_is_it(column, f"exceeds all other stages together, so it may be the {role}", role)
