"""Makes the caller's starting point the incumbent."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.checker import check
from gpusched.errors import InputError
from gpusched.model.orders import parse_order
from gpusched.model.result import Result
from gpusched.model.schedule import Schedule
from gpusched.search.incumbent import order_of_schedule
from gpusched.search.run import Run


def offer_initial(run: Run, initial: Any) -> None:
    """An order, or a result or schedule, which may be better than any order can express."""
    if not isinstance(initial, Result | Schedule):
        run.offer_order(parse_order(run.problem, initial, "initial"))
        return
    given = initial.schedule if isinstance(initial, Result) else initial
    _checked_value(run, given)
    # Rounding every moment down to a whole tick breaks no rule, since all durations are whole ticks.
    columns, scale = given._columns, run.ticks.scale
    finer, coarser = max(1, given._scale // scale), max(1, scale // given._scale)
    start, end = (moments // finer * coarser for moments in (columns.start, columns.end))
    schedule = Schedule(run.problem, columns._replace(start=start, end=end), scale)
    order = initial.order if isinstance(initial, Result) else None
    is_order = order is not None and sorted(order) == list(range(run.problem.num_jobs))
    run.offer_order(np.array(order) if is_order else order_of_schedule(schedule))
    run.offer_schedule(schedule, _checked_value(run, schedule))


def _checked_value(run: Run, schedule: Schedule) -> int:
    report = check(run.problem, schedule, run.objective.spec)
    if not report.ok or report.value is None:
        raise InputError(f"initial is not a schedule of this problem: {report.violations[0].message}")
    return round(report.value * run.objective.scale)
