"""Every objective in one form: a sum of piecewise-linear terms in the jobs' completions, and a price for setups.

steps/fold.py and kernels/fold.cuh compute its value. A local search needs a sum over jobs, so it *aims* a term that
takes the largest lateness: each job then pays for what it has above a threshold just below the largest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME, Objective
from gpusched.model.quantities import IntArray
from gpusched.model.ticks import NO_LIMIT, Ticks

UNCAPPED = 2**62
# A genome that has no schedule is worth INFEASIBLE, and FAULT more for each job that it cannot place. If it only
# misses deadlines, it is worth less than a FAULT more: so steeply by its overrun that a chain seldom adds to that.
INFEASIBLE, FAULT, PER_OVERRUN = 2**62, 2**40, 2**10
COUNT_REACH = 4  # a tardy job's weight counts in the slope over this many times the softness, to either side
_LATE_JOBS_FOR_THE_LATEST = 10  # so a typical late job has a tenth of the slope of a largest lateness
_NEAR = 4  # mean operations

# The objectives that kernels fold without reading the hinges: the largest completion, and the sum of all.
LATEST, PLAIN_SUM, NO_SHORTCUT = range(3)


class Hinges(NamedTuple):
    """In each term a job costs weight · min(cap, max(0, completion − target))."""

    targets: IntArray  # [term][job]
    weights: IntArray  # [term][job]
    caps: IntArray  # [term]: 1 for a count
    largest: NDArray[np.bool_]  # [term]: whether it takes the largest cost, and not their sum
    per_setup: int  # the cost of a tick of setup time
    grain: int  # values are multiplied by it, to leave room for a tie-break; see model.objectives.guided
    near: int  # in that tie-break, a job this late is half-way to being on time
    jobs: int
    deadlines: IntArray  # [job]; empty without any


def hinges_of(objective: Objective, ticks: Ticks, jobs: IntArray) -> Hinges:
    """With a column for each of `jobs`."""
    terms = [(part, factor) for part, _, factor in objective.terms if part.form != SETUP_TIME]
    return Hinges(
        np.array([part.targets[jobs] for part, _ in terms], np.int64).reshape(-1, len(jobs)),
        np.array([factor * part.weights[jobs] for part, factor in terms], np.int64).reshape(-1, len(jobs)),
        np.array([1 if part.form == COUNT else UNCAPPED for part, _ in terms], np.int64),
        np.array([part.form == LARGEST for part, _ in terms], bool),
        per_setup=sum(factor for part, _, factor in objective.terms if part.form == SETUP_TIME),
        grain=objective.grain,
        near=1 + _NEAR * int(ticks.times.mean()),
        jobs=len(jobs),
        deadlines=ticks.deadlines[
            jobs if ticks.deadlines.min() < NO_LIMIT and objective.penalties is None else jobs[:0]
        ],
    )


def shortcut_of(hinges: Hinges) -> int:
    is_one_term = len(hinges.caps) == 1 and hinges.caps[0] == UNCAPPED and not hinges.per_setup
    is_one_term &= not len(hinges.deadlines)
    if not is_one_term or hinges.grain > 1 or hinges.targets.any() or (hinges.weights != 1).any():
        return NO_SHORTCUT
    return LATEST if hinges.largest[0] else PLAIN_SUM


def with_blanks(hinges: Hinges, before: int, after: int) -> Hinges:
    """With columns that cost nothing before the jobs' and after them."""
    room = (0, 0), (before, after)
    if len(hinges.deadlines):
        hinges = hinges._replace(deadlines=np.pad(hinges.deadlines, room[1], constant_values=NO_LIMIT))
    return hinges._replace(targets=np.pad(hinges.targets, room), weights=np.pad(hinges.weights, room))


def value_at(hinges: Hinges, completions: IntArray) -> int:
    """The objective's value, without setups and tie-break."""
    costs = hinges.weights * np.minimum(np.maximum(completions - hinges.targets, 0), hinges.caps[:, None])
    return int(np.where(hinges.largest, costs.max(axis=1), costs.sum(axis=1)).sum())


def aimed(hinges: Hinges, completions: IntArray, margin: float) -> Hinges:
    """Raises the targets of each largest lateness to `margin` below it."""
    threshold = np.maximum(0, (completions - hinges.targets).max(axis=1) - 1 - int(margin)) * hinges.largest
    return hinges._replace(targets=hinges.targets + threshold[:, None])


def least_sensitivity(hinges: Hinges, softness: float) -> float:
    """What a tick's delay costs a typical late job."""
    reach = np.where(hinges.largest, _LATE_JOBS_FOR_THE_LATEST, 1)
    reach = np.where(hinges.caps == 1, COUNT_REACH * softness, reach)
    return float((hinges.weights.mean(axis=1) / reach).sum()) + hinges.per_setup / 3
