"""The independent checker. It reads a schedule's times and shares no code with any decoder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gpusched.checker.claims import check_claims, recompute_value
from gpusched.checker.machines import check_machines
from gpusched.checker.report import CheckReport, Violation
from gpusched.checker.routes import check_routes, known_operations
from gpusched.checker.solution import unpack
from gpusched.checker.subject import Subject
from gpusched.errors import InputError
from gpusched.model.objectives import objective_for
from gpusched.model.problem import Problem
from gpusched.model.result import Result
from gpusched.model.schedule import Schedule

__all__ = ["CheckReport", "Violation", "check"]


def check(
    problem: Problem, solution: Result | Schedule | Mapping[str, Any], objective: str | None = None
) -> CheckReport:
    """Test a result, schedule or result document against every rule of `problem`, and recompute its value.

    `objective` defaults to the result's own, and to makespan for a bare schedule.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    schedule, claims = unpack(problem, solution)
    requested = "makespan" if objective is None else objective
    claimed = objective_for(problem, requested if claims.objective is None else claims.objective)
    reported = claimed if objective is None else objective_for(problem, objective)

    subject = Subject(problem, schedule._scale)
    operations = known_operations(subject, subject.on_common_scale(schedule._columns))
    timetable = check_routes(subject, operations)
    check_machines(subject, operations)
    check_claims(subject, claims, claimed, timetable)
    value = recompute_value(subject, reported, timetable)
    return CheckReport(reported.name, None if value is None else value.in_user_units(), subject.violations)
