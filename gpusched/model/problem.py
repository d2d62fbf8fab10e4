"""The one immutable type that describes every shop."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.errors import InputError
from gpusched.model import fields
from gpusched.model.limits import MAX_LINES
from gpusched.model.quantities import IntArray
from gpusched.model.ticks import Ticks, build_ticks

PROBLEM_FORMAT = "gpusched-problem/1"
_NUMERIC_FIELDS = ("times", "setups", "initial_setups", "release", "due", "weights")
_FIELDS = (
    *_NUMERIC_FIELDS,
    *("machines", "families", "lines", "no_wait", "passing", "job_names", "stage_names", "family_names"),
)


class Problem:
    """Jobs that pass through stages in one fixed route. docs/problems.md explains each field.

    Attributes hold the constructor's arguments in the user's units, as read-only arrays.
    """

    times: NDArray[Any]
    machines: tuple[int, ...]
    families: IntArray | None
    setups: NDArray[Any] | None
    initial_setups: NDArray[Any] | None
    release: NDArray[Any] | None
    due: NDArray[Any] | None
    weights: NDArray[Any] | None
    lines: int
    no_wait: bool
    passing: str
    job_names: tuple[str, ...]
    stage_names: tuple[str, ...]
    family_names: tuple[str, ...] | None
    _ticks: Ticks

    def __init__(
        self,
        times: Any,
        machines: Any = None,
        families: Any = None,
        setups: Any = None,
        initial_setups: Any = None,
        release: Any = None,
        due: Any = None,
        weights: Any = None,
        lines: int = 1,
        no_wait: bool = False,
        passing: str | None = None,
        job_names: Any = None,
        stage_names: Any = None,
        family_names: Any = None,
    ) -> None:
        parsed = {"times": fields.parse_times(times)}
        jobs, stages = parsed["times"].digits.shape
        if job_names is None:
            job_names = _labels(times, "index") or fields.numbered("J", jobs)
        if stage_names is None:
            stage_names = _labels(times, "columns") or fields.numbered("M", stages)
        if families is not None:
            families, family_names = fields.parse_families(families, family_names, jobs)
        elif family_names is not None:
            raise InputError("family_names needs families")
        family_count = jobs if families is None else len(family_names)
        if setups is not None:
            parsed["setups"] = fields.parse_setups("setups", setups, stages, (family_count, family_count))
        if initial_setups is not None:
            shape = (family_count,)
            parsed["initial_setups"] = fields.parse_setups("initial_setups", initial_setups, stages, shape)
        for field, data in (("release", release), ("due", due), ("weights", weights)):
            if data is not None:
                parsed[field] = fields.parse_per_job(field, data, jobs, allow_missing=field == "due")
        if not isinstance(no_wait, bool | np.bool_):
            raise InputError(f"no_wait must be true or false, not {no_wait!r:.40}")
        machines = fields.parse_machines(machines, stages)
        has_families = families is not None or setups is not None

        state: dict[str, Any] = {
            **{
                field: parsed[field].in_user_units() if field in parsed else None for field in _NUMERIC_FIELDS
            },
            "machines": machines,
            "families": families,
            "lines": fields.whole_number("lines", lines, 1, MAX_LINES),
            "no_wait": bool(no_wait),
            "passing": fields.parse_passing(passing, machines, has_families),
            "job_names": fields.parse_names("job_names", job_names, jobs, "job"),
            "stage_names": fields.parse_names("stage_names", stage_names, stages, "stage"),
            "family_names": family_names,
            "_ticks": build_ticks(parsed, np.arange(jobs) if families is None else families, family_count),
        }
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)

    @property
    def num_jobs(self) -> int:
        return len(self.job_names)

    @property
    def num_stages(self) -> int:
        return len(self.stage_names)

    def replace(self, **changes: Any) -> Problem:
        """A copy with some of the constructor's arguments changed."""
        return Problem(**_known_fields(self._arguments() | changes))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, without the fields that are at their defaults."""
        document: dict[str, Any] = {"format": PROBLEM_FORMAT}
        for field, value in self._arguments().items():
            plain = list(value) if isinstance(value, tuple) else value
            document[field] = value.tolist() if isinstance(value, np.ndarray) else plain
        return document

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Problem:
        if not isinstance(document, Mapping):
            raise InputError("a problem must be a JSON object with the field 'times'")
        arguments = dict(document)
        version = arguments.pop("format", PROBLEM_FORMAT)
        if version != PROBLEM_FORMAT:
            raise InputError(f"format is {version!r:.60}; this release reads problems as {PROBLEM_FORMAT!r}")
        if "times" not in arguments:
            raise InputError("the field 'times' is missing")
        return cls(**_known_fields(arguments))

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments that differ from their defaults."""
        family_count = 0 if self.families is None else int(self.families.max()) + 1
        defaults = {
            "machines": (1,) * self.num_stages,
            "lines": 1,
            "no_wait": False,
            "passing": fields.parse_passing(None, self.machines, False),
            "job_names": fields.numbered("J", self.num_jobs),
            "stage_names": fields.numbered("M", self.num_stages),
            "family_names": fields.numbered("F", family_count),
        }
        return {
            field: value
            for field in _FIELDS
            if (value := getattr(self, field)) is not None
            and not (field in defaults and value == defaults[field])
        }

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Problem is immutable; use problem.replace(...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Problem is immutable; use problem.replace(...)")

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.from_dict, (self._arguments(),)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Problem) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.num_jobs, self.machines, self._ticks.horizon))

    def __repr__(self) -> str:
        extras = [field for field in self._arguments() if field != "times" and not field.endswith("_names")]
        return f"Problem({', '.join([f'{self.num_jobs} jobs', f'{self.num_stages} stages', *extras])})"


def ticks_of(problem: Problem) -> Ticks:
    """The way in to a problem's integers for the rest of the package. It is not for callers: `Ticks` may change."""
    return problem._ticks


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; use Problem(times) or read(path)"
        )


def _labels(table: Any, axis: str) -> list[str] | None:
    """A DataFrame's row or column labels, unless they only count from 0 or repeat."""
    if not hasattr(table, "columns") or not hasattr(table, axis):
        return None
    labels = [str(label) for label in getattr(table, axis)]
    counted = labels == [str(at) for at in range(len(labels))]
    return None if counted or len(set(labels)) < len(labels) else labels


def _known_fields(arguments: dict[str, Any]) -> dict[str, Any]:
    for field in arguments:
        fields.one_of("field", field, _FIELDS)
    return arguments
