"""Columns that would pass for stages, but look like ids, totals or due dates."""

from __future__ import annotations

from collections import Counter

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


def refuse_odd_header(roles: Roles) -> None:
    """Beside M1, M2 and M3, a column of another name is probably something else."""
    stems = [(words.numbered(column.label) or (None,))[0] for column in roles.stages]
    for column, stem in zip(roles.stages, stems, strict=True):
        if stem == "machine" and "time" in stems and column not in roles.confirmed:
            raise what_is_it(column, "may hold the machine's number, as there is a column of times beside it")
    usual, count = Counter(stems).most_common(1)[0]
    if usual is None or count < 2 or 2 * count <= len(stems):
        return
    if len(usual) > 1 and (words.kind_of(f"{usual} 1") != "stage" or usual in words.CRAFTS):
        return  # Lean1 and Lean2 say nothing about the other names
    for column, stem in zip(roles.stages, stems, strict=True):
        if stem is None and column not in roles.confirmed and words.kind_of(column.label) != "stage":
            raise what_is_it(column, "is not named like the stages beside it")
