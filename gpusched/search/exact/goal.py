"""The objective as an expression over the model's variables."""

from __future__ import annotations

from collections.abc import Iterable

from ortools.sat.python import cp_model

from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME, TOTAL, Objective
from gpusched.search.exact.builder import Expression
from gpusched.search.exact.layout import Layout
from gpusched.search.exact.tours import Tour


def latest_completions(objective: Objective, most: int, horizon: int) -> list[int]:
    """A job that ended later would alone cost more than `most`."""
    latest = [horizon] * len(objective.targets)
    for part, _, factor in objective.terms:
        if part.form in (LARGEST, TOTAL):
            for job, target, weight in _jobs_that_count(part):
                latest[job] = min(latest[job], target + most // (factor * weight))
    return latest


def add_goal(layout: Layout, tours: list[Tour], objective: Objective, least: int, most: int) -> None:
    values = [_value(layout, tours, part, most // factor) for part, _, factor in objective.terms]
    total = cp_model.LinearExpr.weighted_sum(values, [part.factor for part in objective.terms])
    layout.builder.require(total <= most)
    if objective.form == LARGEST:
        layout.builder.require(total >= least)
    layout.builder.model.minimize(total)


def _jobs_that_count(objective: Objective) -> Iterable[tuple[int, int, int]]:
    pairs = zip(objective.targets.tolist(), objective.weights.tolist(), strict=True)
    return ((job, target, weight) for job, (target, weight) in enumerate(pairs) if weight)


def _value(layout: Layout, tours: list[Tour], objective: Objective, most: int) -> Expression:
    if objective.form == SETUP_TIME:
        return sum(tour.setup_time() for tour in tours)
    builder, lateness, weights = layout.builder, [], []
    for job, target, weight in _jobs_that_count(objective):
        if target < layout.completion(job).most:
            lateness.append(layout.completion(job).plus(-target))
            weights.append(weight)
    if objective.form == LARGEST:
        largest = builder.integer(0, most, max([0, *(late.hint for late in lateness)]))
        for late in lateness:
            builder.require(largest >= late.at)
        for tour in tours * objective.is_makespan:
            tour.bound_makespan(largest)
        return largest
    terms: list[Expression] = []
    for late in lateness:
        if objective.form == COUNT:
            terms.append(builder.boolean(late.hint > 0))
            builder.require(late.at <= 0, ~terms[-1])
        elif late.least >= 0:
            terms.append(late.at)
        else:
            terms.append(builder.integer(0, late.most, max(0, late.hint)))
            builder.require(terms[-1] >= late.at)
    return cp_model.LinearExpr.weighted_sum(terms, weights)
