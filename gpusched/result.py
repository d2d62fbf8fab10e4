"""What a search returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpusched.quantities import Number
from gpusched.schedule import Schedule

RESULT_FORMAT = "gpusched-result/1"


class Improvement(NamedTuple):
    """A new best value, and the search time and evaluations it took to find."""

    value: Number
    seconds: float
    evaluations: int


@dataclass(frozen=True, kw_only=True)
class Result:
    """A checked schedule, and how it was found.

    `stop_reason` is "time-limit", "iterations", "optimal", "completed" (the method ran to its own end),
    "callback" or "interrupted".
    """

    objective: str
    value: Number
    lower_bound: Number
    status: str
    stop_reason: str
    order: list[int] = field(repr=False)
    schedule: Schedule = field(repr=False)
    algorithm: str
    backend: str
    seed: int
    iterations: int
    evaluations: int
    seconds: float
    compile_seconds: float
    history: tuple[Improvement, ...] = field(repr=False)

    @property
    def gap(self) -> float:
        """At most this share of `value` could be saved by a better schedule."""
        return (self.value - self.lower_bound) / self.value if self.value else 0.0

    def to_dict(self, *, operations: bool = True) -> dict[str, Any]:
        """The JSON document."""
        listed = {"operations": [operation._asdict() for operation in self.schedule]} if operations else {}
        return {
            "format": RESULT_FORMAT,
            "objective": self.objective,
            "value": self.value,
            "lower_bound": self.lower_bound,
            "status": self.status,
            "stop_reason": self.stop_reason,
            "order": list(self.order),
            **listed,
            "algorithm": self.algorithm,
            "backend": self.backend,
            "seed": self.seed,
            "iterations": self.iterations,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "compile_seconds": self.compile_seconds,
            "history": [improvement._asdict() for improvement in self.history],
        }
