"""Says why a genome has no schedule."""

from __future__ import annotations

from gpusched.backends.plant import NEVER
from gpusched.model.problem import names_of, ticks_of
from gpusched.model.schedule import Schedule


def fault_of(attempt: Schedule) -> str:
    """`attempt` is what a general decoder made of a job order that it could not place."""
    problem, columns = attempt.problem, attempt._columns
    stuck = columns.job[columns.end >= NEVER]
    if not len(stuck):
        return "the started families cannot be finished one after another"
    job = names_of(problem).job(stuck[0])
    if stuck[0] in ticks_of(problem).started.job:
        return f"{job} has started, and its next machines are not ready in time"
    if problem.no_wait:
        return f"{job} cannot run straight through between the spans of downtime"
    return f"the machines have no working time left that fits {job}"
