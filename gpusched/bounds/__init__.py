"""Values that no schedule can beat. docs/checking.md describes each bound."""

from __future__ import annotations

from gpusched.bounds.makespan import makespan_bound
from gpusched.bounds.relaxation import relax
from gpusched.bounds.sums import sum_bound
from gpusched.model.objectives import Objective
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.profile import profile_of
from gpusched.support import supports

__all__ = ["lower_bound"]


def lower_bound(problem: Problem, objective: Objective) -> int:
    """The strongest of the bounds that apply, in the objective's ticks."""
    if ticks_of(problem).horizon == 0 or not supports(profile_of(problem, objective.name), "bound"):
        return 0
    shop = relax(problem)
    return makespan_bound(problem, shop) if objective.is_makespan else sum_bound(shop, objective)
