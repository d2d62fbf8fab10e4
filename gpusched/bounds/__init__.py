"""Values that no schedule can beat. docs/checking.md describes each bound."""

from __future__ import annotations

import numpy as np

from gpusched.bounds.calendars import moment_of, shared_calendar
from gpusched.bounds.due_dates import max_tardiness_bound, tardy_jobs_bound
from gpusched.bounds.makespan import makespan_bound
from gpusched.bounds.relaxation import Relaxation, relax
from gpusched.bounds.setups import setup_time_bound
from gpusched.bounds.sums import sum_bound
from gpusched.model.calendars import Calendar
from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME, Objective
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.profile import profile_of
from gpusched.model.quantities import IntArray
from gpusched.support import supports

__all__ = ["lower_bound"]


def lower_bound(problem: Problem, objective: Objective) -> int:
    """The strongest of the bounds that apply, in the objective's ticks."""
    if not supports(profile_of(problem, objective.name), "bound"):
        return 0
    shop, shifts = relax(problem), shared_calendar(ticks_of(problem))
    return sum(factor * _part_bound(problem, shop, shifts, part) for part, _, factor in objective.terms)


def _part_bound(problem: Problem, shop: Relaxation, shifts: Calendar | None, objective: Objective) -> int:
    if objective.form == SETUP_TIME:
        return setup_time_bound(ticks_of(problem), shop.capacity)
    targets = np.minimum(objective.targets[shop.jobs], shop.never)
    bound = _against(problem, shop, objective, targets)
    if shifts is None:
        return bound
    working = shop.in_working_time(shifts)
    if objective.is_makespan:
        return max(bound, int(moment_of(shifts, np.array(makespan_bound(problem, working)), shop.never)))
    # A job that ends after its target has sat through all downtime before that, and before its earliest end.
    passed = np.maximum(targets, shop.earliest_completion)
    targets = np.where(targets < shop.never, targets - (passed - shifts.worked_by(passed)), targets)
    return max(bound, _against(problem, working, objective, targets))


def _against(problem: Problem, shop: Relaxation, objective: Objective, targets: IntArray) -> int:
    if objective.is_makespan:
        return makespan_bound(problem, shop)
    if objective.form == LARGEST:
        return max_tardiness_bound(problem, shop, targets)
    weights = np.where(targets < shop.never, objective.weights[shop.jobs], 0)
    if objective.form == COUNT:
        return tardy_jobs_bound(shop, targets, weights)
    return sum_bound(shop, targets, weights, against_due=objective.name.endswith("tardiness"))
