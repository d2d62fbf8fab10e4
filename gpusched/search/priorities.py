"""A schedule as each stage's ranking of the jobs. In that form it passes from one shop to another."""

from __future__ import annotations

import numpy as np

from gpusched.backends.encoding import STAGE_ORDERS, has_wide_encoding
from gpusched.model.quantities import IntArray
from gpusched.model.schedule import Schedule
from gpusched.search.incumbent import Candidate
from gpusched.search.run import Run


def priorities_of(candidate: Candidate) -> IntArray:
    """[stage][job], least first. A genome's own orders are best, since they choose the same machines again."""
    encoding, genome, (jobs, stages) = (
        candidate.shop.encoding,
        candidate.solution,
        candidate.shop.ticks.times.shape,
    )
    if not isinstance(genome, Schedule):
        first = encoding.order_of(genome)
        if not encoding.staged:
            return np.tile(np.argsort(first), (stages, 1))
        if encoding.style == STAGE_ORDERS and encoding.units_pass and not encoding.grouped:
            return np.argsort(np.append(first, genome[encoding.first_stage_length :]).reshape(stages, jobs))
    return starts_of(candidate.schedule())


def starts_of(schedule: Schedule) -> IntArray:
    """[stage][job]. On a stage that it skips, a job has its first start."""
    jobs, stages = schedule.problem.times.shape
    columns, firsts = schedule._columns, np.full(jobs, np.iinfo(np.int64).max)
    np.minimum.at(firsts, columns.job, columns.start)
    starts = np.tile(firsts, (stages, 1))
    starts[columns.stage, columns.job] = columns.start
    return starts


def lines_of(candidate: Candidate) -> IntArray:
    lines = np.zeros(candidate.shop.problem.num_jobs, np.int64)
    if candidate.shop.encoding.lines > 1:
        columns = candidate.schedule()._columns
        lines[columns.job] = columns.line
    return lines


def following(run: Run, priorities: IntArray, lines: IntArray) -> Candidate:
    """The candidate that keeps these lines and, as far as jobs may pass, each stage's order."""
    shop = run.shop.restyled(STAGE_ORDERS) if has_wide_encoding(run.problem) else run.shop
    encoding, orders = shop.encoding, np.argsort(priorities, kind="stable")
    genome = encoding.genome_of(orders[0], lines)
    if encoding.units_pass and not encoding.grouped:
        later = genome[encoding.first_stage_length :].reshape(len(orders) - 1, -1)
        later[:] = later.min(axis=1, keepdims=True) + orders[1:]
    return Candidate(run.true_value(run.host.value_of(shop, genome)), shop, genome)


def in_order_on(run: Run, order: IntArray, lines: IntArray) -> Candidate:
    """The candidate in which each job has its line, and none passes another."""
    return following(run, np.tile(np.argsort(order), (run.problem.num_stages, 1)), lines)
