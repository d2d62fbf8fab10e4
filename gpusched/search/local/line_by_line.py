"""Keeps each job on its line, and searches each line as a shop of its own.

Under the greedy choice of lines, any move deals all later jobs anew, so a good sequence cannot be kept.
"""

from __future__ import annotations

import numpy as np

from gpusched.backends.encoding import STAGE_ORDERS
from gpusched.backends.shop import Shop
from gpusched.model.objectives import guided, objective_for
from gpusched.model.quantities import IntArray
from gpusched.model.subset import with_jobs
from gpusched.search.contest import Member, SideIncumbent
from gpusched.search.run import Run


def improve(run: Run, search_line: Member) -> None:
    best = run.incumbent.best
    assert best is not None
    schedule, line_of_job = best.schedule(), np.zeros(run.problem.num_jobs, np.int64)
    line_of_job[schedule._columns.job] = schedule._columns.line
    order, lines = best.order(schedule), np.unique(line_of_job).tolist()
    whole = run.part(1.0, run.shop.restyled(STAGE_ORDERS))
    for done, line in enumerate(lines):
        if run.spent or not best.is_feasible:
            return
        places = np.flatnonzero(line_of_job[order] == line)
        part = run.part(1 / (len(lines) - done), _line_alone(run, line, order[places]))
        side = SideIncumbent(run)
        try:
            side.search(part, search_line, np.arange(len(places)))
        finally:
            if side.best_order is not None:  # even if it was stopped
                order[places] = order[places][side.best_order.order()]
                genome = whole.shop.encoding.genome_of(order, line_of_job)
                whole.offer(genome, run.host.value_of(whole.shop, genome))


def _line_alone(run: Run, line: int, jobs: IntArray) -> Shop:
    spans = [{**span, "line": 0} for span in run.problem.downtime or () if span.get("line", line) == line]
    problem = with_jobs(run.problem, jobs.tolist(), lines=1, downtime=spans or None)
    return Shop(problem, guided(problem, objective_for(problem, run.objective.spec)))
