"""A search whose figures may be reported under the backend's name."""

from __future__ import annotations

from typing import Any

from gpusched.errors import BackendError
from gpusched.model.problem import Problem
from gpusched.model.result import Result
from gpusched.solve import solve


def searched(problem: Problem, objective: str, algorithm: str, backend: str, **settings: Any) -> Result:
    """`solve` outlives Ctrl-C and a failed device, but a measurement does not."""
    result = solve(problem, objective, algorithm, backend=backend, seed=1, **settings)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    if result.stop_reason == "device-failure" or result.backend != backend:
        raise BackendError("the GPU failed during the search")
    return result
