"""Values that no schedule can beat. docs/checking.md describes each bound."""

from __future__ import annotations

from gpusched.bounds.makespan import makespan_bound
from gpusched.bounds.relaxation import relax
from gpusched.bounds.sums import sum_bound
from gpusched.objectives import Objective
from gpusched.problem import Problem

__all__ = ["lower_bound"]


def lower_bound(problem: Problem, objective: Objective) -> int:
    """The strongest of the bounds that apply, in the objective's ticks."""
    if problem._ticks.horizon == 0:
        return 0
    shop = relax(problem)
    return makespan_bound(problem, shop) if objective.is_makespan else sum_bound(shop, objective)
