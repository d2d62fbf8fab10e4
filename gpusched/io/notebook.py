"""Results and schedules as notebooks and pandas show them."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from gpusched.errors import BackendError
from gpusched.io.clock import Clock
from gpusched.io.moments import number_text
from gpusched.io.printable import printable
from gpusched.io.summary import summarise
from gpusched.model.quantities import to_user_array
from gpusched.model.result import Result
from gpusched.model.schedule import Columns, Schedule

_ROWS_SHOWN = 12


def result_html(result: Result) -> str:
    return _table(_cell("th", label) + _cell("td", text) for label, text in summarise(result, Clock()))


def schedule_html(schedule: Schedule) -> str:
    first = Columns(*(column[:_ROWS_SHOWN] for column in schedule._columns))
    columns = _named_columns(Schedule(schedule.problem, first, schedule._scale))
    rows = ["".join(_cell("th", heading) for heading in columns)]
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        rows.append(
            "".join(_cell("td", cell if isinstance(cell, str) else number_text(cell)) for cell in row)
        )
    shown = f"; the first {_ROWS_SHOWN} are shown" if len(schedule) > _ROWS_SHOWN else ""
    return f"{_table(rows)}<p>{len(schedule):,} operations, makespan {schedule.makespan}{shown}</p>"


def schedule_dataframe(schedule: Schedule) -> Any:
    try:
        import pandas
    except ImportError:
        raise BackendError("to_dataframe needs pandas. Run: pip install pandas") from None
    return pandas.DataFrame(_named_columns(schedule), copy=True)


def _named_columns(schedule: Schedule) -> dict[str, Any]:
    problem, operations = schedule.problem, schedule._columns
    columns = operations._asdict()
    for field in ("start", "end"):
        columns[field] = to_user_array(columns[field], schedule._scale)
    columns["job_name"] = np.array(problem.job_names, object)[operations.job]
    columns["stage_name"] = np.array(problem.stage_names, object)[operations.stage]
    if problem.families is not None:
        columns["family_name"] = np.array(problem.family_names, object)[problem.families[operations.job]]
    return columns


def _cell(tag: str, text: str) -> str:
    # MathJax looks for a pair of $ or \( within one element, so each gets an element of its own.
    safe = escape(printable(text)).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
    return f'<{tag} style="text-align:left">{safe}</{tag}>'


def _table(rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'
