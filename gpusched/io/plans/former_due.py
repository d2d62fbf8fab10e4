"""Plans stored when a due date with no time meant 00:00, and an overdue order was due at the start."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime, time
from typing import Any

from gpusched.checker import check
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.moments import number_text
from gpusched.model.limits import MAX_DECIMALS
from gpusched.model.problem import Problem
from gpusched.model.quantities import Number
from gpusched.model.result import RESULT_FORMATS

_WHY = (
    "a due date with no time then meant the start of that day, and an overdue order was late only from "
    "the start of the plan; now such a date lasts all day, and an overdue order keeps its real lateness"
)


def former_values(problem: Problem, document: Mapping[str, Any], clock: Clock | None) -> list[Number]:
    """What a valid plan of version 1 may have been worth, where that is not what it is worth today."""
    objective = document.get("objective")
    if objective not in ("tardiness", "weighted-tardiness") or problem.due is None:
        return []
    bare = {"operations": document["operations"]}
    formerly = [problem.replace(due=due) for due in _former_dues(problem.due.tolist(), clock)]
    if not formerly or not (today := check(problem, bare, objective)).ok:
        return []
    values = (check(former, bare, objective).value for former in formerly)
    return [value for value in values if value is not None and value != today.value]


def revalued(
    problem: Problem, document: Mapping[str, Any], clock: Clock | None
) -> tuple[dict[str, Any], str] | None:
    """For a result whose value was right under the former reading: the same with today's, and why."""
    if document.get("format") != RESULT_FORMATS[0] or document.get("value") not in former_values(
        problem, document, clock
    ):
        return None
    value = check(problem, document).value
    claims: dict[str, Any] = {
        "value": value,
        "lower_bound": 0,
        "status": "feasible" if value else "optimal",
        "history": [],
    }
    return {**document, **claims}, explanation(document["objective"], document["value"])


def explanation(objective: str, former_value: Number) -> str:
    return f"its {objective} was {number_text(former_value)} as an earlier release read the due dates: {_WHY}"


def _former_dues(due: list[Number | None], clock: Clock | None) -> Iterator[list[Number | None]]:
    """Only the dates that fall on a midnight can have had no time."""
    dated = [moment for moment in due if moment is not None]
    midnights: list[tuple[float, int]] = []  # one of them, and the length of a day
    if clock is None:  # any unit, and the commonest time of day
        for day in (86400, 1440, 24) if dated else ():
            midnights.append((Counter(round(moment % day, 6) for moment in dated).most_common(1)[0][0], day))
    elif clock.start is not None:
        midnights.append(
            (clock.to_number(datetime.combine(clock.start, time())), 86400 // UNIT_SECONDS[clock.unit])
        )
    for midnight, day in [*midnights, (0, 0)]:
        if (dues := [None if moment is None else _former(moment, midnight, day) for moment in due]) != due:
            yield dues


def _former(due: Number, midnight: float, day: int) -> Number:
    is_midnight = day and (due - midnight + 1e-7) % day < 1e-6
    return max(0, round(due - day, MAX_DECIMALS) if is_midnight else due)
