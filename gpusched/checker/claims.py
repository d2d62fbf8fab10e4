"""The value of a schedule, and whether a result tells the truth about it."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpusched.checker.routes import Timetable
from gpusched.checker.solution import Claims
from gpusched.checker.subject import Subject
from gpusched.model.objectives import COUNT, LARGEST, SETUP_TIME, Objective
from gpusched.model.quantities import IntArray, Number, to_user

# Another program may have added its value up in floating point.
_ROUNDING = Fraction(1, 10**12)


class Value(NamedTuple):
    ticks: int
    scale: int

    def in_user_units(self) -> Number:
        return to_user(self.ticks, self.scale)

    def compared_with(self, claim: Number) -> int:
        """The sign of value − claim. Rounding is forgiven only while it is less than half a tick."""
        excess = self.ticks - Fraction(claim) * self.scale
        if isinstance(claim, float) and abs(excess) < min(Fraction(1, 2), abs(self.ticks) * _ROUNDING):
            return 0
        return (excess > 0) - (excess < 0)


def recompute_value(subject: Subject, objective: Objective, timetable: Timetable) -> Value:
    return Value(_value_in_ticks(objective, timetable, subject.factor), objective.scale * subject.factor)


def _value_in_ticks(objective: Objective, timetable: Timetable, factor: int) -> int:
    if objective.parts:
        return sum(
            part.factor * _value_in_ticks(part.objective, timetable, factor) for part in objective.terms
        )
    if objective.form == SETUP_TIME:
        return timetable.setup_time
    if objective.is_makespan:
        return int(timetable.completion.max())
    # Python integers: a plan may end far later than any bound on the problem's own values.
    ends, targets = timetable.completion.tolist(), objective.targets.tolist()
    late = (max(0, end - target * factor) for end, target in zip(ends, targets, strict=True))
    if objective.form == LARGEST:
        return max(late)
    terms = (factor * (by > 0) for by in late) if objective.form == COUNT else late
    return sum(weight * term for weight, term in zip(objective.weights.tolist(), terms, strict=True))


def check_claims(subject: Subject, claims: Claims, objective: Objective, timetable: Timetable | None) -> None:
    if claims.order is not None:
        _check_order(subject, claims.order, timetable)
    if timetable is None:
        return
    for part in objective.parts:
        name, claim = part.objective.name, (claims.parts or {}).get(part.objective.name)
        if claim is not None and (own := recompute_value(subject, part.objective, timetable)).compared_with(
            claim
        ):
            subject.flag("value", f"the result claims a {name} of {claim}, but it is {own.in_user_units()}")
    if claims.value is None and claims.lower_bound is None:
        return
    value = recompute_value(subject, objective, timetable)
    actual = f"the schedule's {objective.name} is {value.in_user_units()}"
    if claims.value is not None and value.compared_with(claims.value):
        subject.flag("value", f"the result claims {claims.value}, but {actual}")
    if claims.lower_bound is not None:
        side = value.compared_with(claims.lower_bound)
        if side < 0:
            subject.flag("lower-bound", f"the lower bound is {claims.lower_bound}, but {actual}")
        elif side > 0 and claims.status == "optimal":
            subject.flag("status", f"'optimal' is not proven: the bound is {claims.lower_bound} and {actual}")


def _check_order(subject: Subject, order: IntArray, timetable: Timetable | None) -> None:
    jobs = subject.problem.num_jobs
    known = (order >= 0) & (order < jobs)
    count = np.bincount(order[known], minlength=jobs)
    subject.flag_each("order", ~known, lambda at: f"order[{at}] = {order[at]} is not a job")
    subject.flag_each("order", count != 1, lambda job: f"order lists {subject.job(job)} {count[job]} times")
    # With lines, skips, zero times or started work, the order behind a schedule need not be that of its starts.
    tells_starts = subject.problem.lines == 1 and subject.ticks.times.all() and not subject.problem.started
    if timetable is not None and tells_starts and known.all():
        start = timetable.first_start[order]
        subject.flag_each(
            "order",
            start[1:] < start[:-1],
            lambda at: (
                f"order lists {subject.job(order[at])} before {subject.job(order[at + 1])}, "
                f"but they start at {subject.time(start[at])} and {subject.time(start[at + 1])}"
            ),
        )
