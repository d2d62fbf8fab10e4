"""Keeps each job on its line, and searches each line as a shop of its own.

Under the greedy choice of lines, any move deals all later jobs anew, so a good sequence cannot be kept.
"""

from __future__ import annotations

import numpy as np

from gpusched.backends.shop import Shop
from gpusched.model.objectives import carried_over, guided
from gpusched.model.quantities import IntArray
from gpusched.model.subset import with_jobs
from gpusched.search.priorities import following, lines_of, priorities_of
from gpusched.search.race import Search, SideIncumbent
from gpusched.search.run import Run


def improve(run: Run, search_line: Search) -> None:
    best = run.incumbent.best
    assert best is not None
    priorities, line_of_job = priorities_of(best), lines_of(best)
    order, lines = np.argsort(priorities[0], kind="stable"), np.unique(line_of_job).tolist()
    for done, line in enumerate(lines):
        if run.spent or not best.is_feasible:
            return
        jobs, side = order[line_of_job[order] == line], SideIncumbent(run)
        part = run.part(1 / (len(lines) - done), _line_alone(run, line, jobs))
        try:
            side.search(part, search_line, np.arange(len(jobs)))
        finally:
            if side.best is not None:  # even if it was stopped
                priorities[:, jobs] = priorities_of(side.best)
                run.incumbent.offer(following(run, priorities, line_of_job))


def _line_alone(run: Run, line: int, jobs: IntArray) -> Shop:
    spans = [{**span, "line": 0} for span in run.problem.downtime or () if span.get("line", line) == line]
    problem = with_jobs(run.problem, jobs.tolist(), lines=1, downtime=spans or None)
    return Shop(problem, guided(problem, carried_over(run.objective, problem, jobs)))
