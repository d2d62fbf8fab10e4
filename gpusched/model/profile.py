"""A problem as `support.py` sees it: the features that it has, its objective and its sizes."""

from __future__ import annotations

import inspect
from typing import NamedTuple

import numpy as np

from gpusched.model.problem import Problem, ticks_of

RELEASES, SETUPS, FAMILIES, SKIPS = "release dates", "setups", "families", "skipped stages"
MACHINES, LINES, NO_WAIT, PASSING = "parallel machines", "parallel lines", "no-wait", "passing"
# Not the problem's, but its genomes'; see backends/encoding.py.
ORDER_BY_STAGE, CHOSEN_LINES = "an order for each stage", "chosen lines"

# The fields that the features above stand for, and those that change no schedule's rules.
_DESCRIBED_FIELDS = {
    *("times", "release", "setups", "initial_setups", "families", "machines", "lines", "no_wait", "passing"),
    *("due", "weights", "job_names", "stage_names", "family_names"),
}
_DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(Problem).parameters.items()}


class Profile(NamedTuple):
    features: frozenset[str]
    objective: str
    jobs: int
    stages: int
    units: int  # families, or jobs where there are none
    machines: int  # that one line can use, over all stages
    horizon: int
    has_zero_times: bool


def profile_of(problem: Problem, objective: str) -> Profile:
    """A feature that can change nothing, such as releases of 0, is left out."""
    ticks, units = ticks_of(problem), int(np.count_nonzero(np.bincount(ticks_of(problem).family)))
    present = {
        RELEASES: ticks.release.any(),
        SETUPS: problem.setups is not None or problem.initial_setups is not None,
        FAMILIES: not np.array_equal(ticks.family, np.arange(problem.num_jobs)),
        SKIPS: not ticks.visits.all(),
        MACHINES: min(max(problem.machines), units) > 1,
        LINES: min(problem.lines, units) > 1,
        NO_WAIT: problem.no_wait,
        PASSING: problem.passing != "none" and problem.num_stages > 1,
    }
    # A field that is not described here is a feature of its own, which nothing supports until it says so.
    for field in _DEFAULTS.keys() - _DESCRIBED_FIELDS:
        present[field] = not np.array_equal(getattr(problem, field), _DEFAULTS[field])
    return Profile(
        features=frozenset(feature for feature, has in present.items() if has),
        objective=objective,
        jobs=problem.num_jobs,
        stages=problem.num_stages,
        units=units,
        machines=sum(min(count, units) for count in problem.machines),
        horizon=ticks.horizon,
        has_zero_times=not ticks.times.all(),
    )
