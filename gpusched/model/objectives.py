"""The objectives. Each is the latest completion time, or Σ weight · max(0, completion − target)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpusched.errors import InputError
from gpusched.model.fields import one_of
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray, value_limit
from gpusched.model.ticks import exact_sum

OBJECTIVES = ("makespan", "flowtime", "weighted-flowtime", "tardiness", "weighted-tardiness")


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective applied to one problem. Its values are integers, `scale` to the user's unit."""

    name: str
    targets: IntArray
    weights: IntArray
    scale: int

    @property
    def is_makespan(self) -> bool:
        return self.name == "makespan"

    def largest_value(self, horizon: int) -> int:
        """No schedule that ends by `horizon` has a larger value."""
        return horizon if self.is_makespan else horizon * exact_sum(self.weights)


def objective_for(problem: Problem, name: str) -> Objective:
    one_of("objective", name, OBJECTIVES)
    ticks = ticks_of(problem)
    weighted, against_due = name.startswith("weighted"), name.endswith("tardiness")
    if against_due and problem.due is None:
        raise InputError(f"objective {name!r} needs due dates, but the problem has no 'due'")
    if weighted and problem.weights is None:
        raise InputError(f"objective {name!r} needs weights, but the problem has no 'weights'")
    objective = Objective(
        name,
        targets=ticks.due if against_due else ticks.release,
        weights=ticks.weights if weighted else np.ones(problem.num_jobs, np.int64),
        scale=ticks.scale * (ticks.weight_scale if weighted else 1),
    )
    if objective.largest_value(ticks.horizon) >= value_limit(objective.scale):
        raise InputError(f"objective {name!r} could grow too large to compute exactly; use a coarser unit")
    return objective
