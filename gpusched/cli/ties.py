"""Among equally good plans, the one with less setup, and then the shorter one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpusched.checker import check
from gpusched.errors import InputError
from gpusched.model.objectives import objective_for
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import Number
from gpusched.model.result import Improvement, Result

_FIRST_SHARE = 0.75  # of the time or evaluations, unless the objective's optimum is proven sooner
_MILD_WEIGHTS = (1, 10, 1000)


def solve_breaking_ties(
    solve: Callable[..., Result], problem: Problem, time_limit: float | None, **search: Any
) -> Result:
    """A second search, for a sum in which each objective outweighs the next, goes on from the first one's plan."""
    evaluations = search["evaluations"]
    search["evaluations"] = evaluations and math.ceil(_FIRST_SHARE * evaluations)
    first = solve(problem, time_limit=time_limit and _FIRST_SHARE * time_limit, **search)
    if first.stop_reason in ("interrupted", "callback", "device-failure"):
        return first
    names = [first.objective, *["setup-time"] * (problem.setups is not None), "makespan"]
    values = check(problem, first.schedule, dict.fromkeys(names, 1)).parts or {}
    left = time_limit and max(time_limit - first.seconds, (1 - _FIRST_SHARE) * time_limit / 2)
    again = {
        "objective": _weights(problem, values),
        "initial": first.schedule,
        "seed": first.seed,
        "callback": None,
        "evaluations": evaluations and max(1, evaluations - first.evaluations),
    }
    second = solve(problem, time_limit=left, **search | again)
    spent = ("seconds", "compile_seconds", "evaluations", "iterations")
    result = replace(first, **{field: getattr(first, field) + getattr(second, field) for field in spent})
    if second.stop_reason == "interrupted":
        result = replace(result, stop_reason="interrupted")
    found = [(second.parts or {})[name] for name in names]
    if found >= [values[name] for name in names]:
        return result
    gain = [Improvement(found[0], result.seconds, result.evaluations)] * (found[0] < first.value)
    status = "optimal" if found[0] == first.lower_bound else "feasible"
    return replace(
        result,
        schedule=second.schedule,
        order=second.order,
        value=found[0],
        status=status,
        history=(*first.history, *gain),
    )


def _weights(problem: Problem, values: dict[str, Number]) -> dict[str, int]:
    """The least loss in one objective costs more than all that the later ones could gain, if such numbers fit."""
    ticks, names = ticks_of(problem), [*values][::-1]
    weights, later = {}, 0.0
    for name in names:
        weights[name] = math.floor(later * ticks.scale * ticks.weight_scale) + 1
        later += weights[name] * values[name]
    try:
        objective_for(problem, weights)
    except InputError:
        return dict(zip(names, _MILD_WEIGHTS, strict=False))
    return weights
