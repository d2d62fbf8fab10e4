"""Any objective as a sum over jobs, so that a local search can price a part of a schedule.

A largest lateness is no sum. It is *aimed*: each job pays for what it has above a threshold just below the largest.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.shop import Shop
from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME
from gpusched.model.quantities import IntArray

UNCAPPED = 2**62
_ONE_IN_SO_MANY = 10  # late jobs is the latest
COUNT_REACH = 4  # a tardy job's weight is at stake over this many times the softness, to either side


class Hinges(NamedTuple):
    """Each term adds weight · min(cap, max(0, completion − target)) for each job."""

    targets: Any  # [term][job]
    weights: Any
    caps: Any  # [term]: 1 for a count
    largest: Any  # [term]: whether the true objective takes its maximum over the jobs
    per_setup: int


def hinges_of(shop: Shop) -> Hinges:
    """By slot."""
    parts, jobs = shop.objective.terms, shop.encoding.job_of_slot
    terms = [(part, factor) for part, _, factor in parts if part.form != SETUP_TIME]
    return Hinges(
        np.array([part.targets[jobs] for part, _ in terms], np.int64).reshape(-1, len(jobs)),
        np.array([factor * part.weights[jobs] for part, factor in terms], np.int64).reshape(-1, len(jobs)),
        np.array([1 if part.form == COUNT else UNCAPPED for part, _ in terms], np.int64),
        np.array([part.form == LARGEST for part, _ in terms], bool),
        sum(factor for part, _, factor in parts if part.form == SETUP_TIME),
    )


def on_working_clock(shop: Shop, moments: IntArray) -> IntArray:
    """Shifts that all machines share can be left out of a search, if lateness in working time will do."""
    moments = np.minimum(moments, shop.ticks.horizon)
    return (
        np.minimum(moments, shop.ticks.calendars[0].worked_by(moments))
        if shop.supports("working clock")
        else moments
    )


def value_at(hinges: Hinges, completions: IntArray) -> int:
    """The true value, but for setups."""
    costs = hinges.weights * np.minimum(np.maximum(completions - hinges.targets, 0), hinges.caps[:, None])
    return int(np.where(hinges.largest, costs.max(axis=1), costs.sum(axis=1)).sum())


def aimed(hinges: Hinges, completions: IntArray, margin: float) -> Hinges:
    threshold = np.maximum(0, (completions - hinges.targets).max(axis=1) - 1 - int(margin)) * hinges.largest
    return hinges._replace(targets=hinges.targets + threshold[:, None])


def least_stake(hinges: Hinges, softness: float) -> float:
    """What a tick's delay costs a typical late job."""
    reach = np.where(hinges.caps == 1, COUNT_REACH * softness, np.where(hinges.largest, _ONE_IN_SO_MANY, 1))
    return float((hinges.weights.mean(axis=1) / reach).sum()) + hinges.per_setup / 3
