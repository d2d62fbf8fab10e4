"""Lower bounds on the makespan."""

from __future__ import annotations

import numpy as np

from gpusched.bounds.cells import cell_bound
from gpusched.bounds.relaxation import Relaxation
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray

# How many entries the bounds that sort, or that pair jobs, may touch. They go to the busiest stages.
_SORTED_ENTRIES = 10_000
_PAIRED_ENTRIES = 1_000_000


def makespan_bound(problem: Problem, shop: Relaxation) -> int:
    work = (shop.times.sum(axis=1) + shop.setup_in.sum(axis=1)) + shop.setup_out.sum(axis=1)
    # What a machine's first and last family add to, or save from, the stage's work.
    opening = shop.per_family(np.minimum, shop.first_head) - shop.setup_in
    closing = shop.per_family(np.minimum, shop.where_visited(shop.tail)) - shop.setup_out
    by_stage = _stage_bounds(shop, work, opening, closing)
    rows = max(1, _SORTED_ENTRIES // problem.num_jobs)
    busiest = np.argsort(-by_stage, kind="stable")[:rows]
    bounds = [
        shop.earliest_completion.max(),
        by_stage.max(),
        _family_bound(shop),
        *(
            _load_bound(shop, stage)
            for stage in busiest
            if shop.calendars[stage].calendars or shop.changes[stage]
        ),
        _late_jobs_bound(shop, busiest, shop.head, shop.tail),
        _late_jobs_bound(shop, busiest, shop.tail, shop.head),
    ]
    if shop.capacity.max() == 1 and shop.visits.all():
        one_order = problem.passing == "none"
        bounds.append(_johnson_bound(shop, by_stage, rows, any_pair=one_order))
        if problem.passing != "any":
            bounds.append(cell_bound(problem, shop))
        if one_order:
            bounds.append(_end_job_bound(shop, work, opening, closing))
            if shop.rigid and problem.num_jobs * shop.times.size <= _PAIRED_ENTRIES:
                bounds.append(_no_wait_bound(problem, shop))
    return int(max(bounds))


def _stage_bounds(shop: Relaxation, work: IntArray, opening: IntArray, closing: IntArray) -> IntArray:
    """The machines in use share the stage's work, and each has a first and a last family."""
    families = shop.family_visits.sum(axis=1)
    most = min(int(shop.capacity.max()), opening.shape[1])
    exact = np.int64 if 4 * most * shop.never < 2**62 else object

    def smallest(table: IntArray) -> np.ndarray:
        count = min(max(most, 2), table.shape[1])
        return np.sort(np.partition(table, count - 1, axis=1)[:, :count], axis=1).astype(exact)

    first, last = smallest(opening), smallest(closing)
    in_use = np.arange(1, most + 1)
    total = work[:, None] + np.cumsum(first + last, axis=1)[:, :most]
    if first.shape[1] > 1:  # a lone machine cannot begin and end with the same one of several families
        clash = (families > 1) & (opening.argmin(axis=1) == closing.argmin(axis=1))
        total[:, 0] += clash * np.minimum(first[:, 1] - first[:, 0], last[:, 1] - last[:, 0])
    possible = in_use <= np.minimum(shop.capacity, families)[:, None]
    bounds = np.where(possible, -(-total // in_use), shop.never).min(axis=1)
    return np.where(families > 0, bounds, 0).astype(np.int64)


def _load_bound(shop: Relaxation, stage: int) -> int:
    """Some machine has its share of the work and the changes to do, between the stage's own downtime."""
    visits = shop.visits[stage]
    if not visits.any():
        return 0
    share = -(-(shop.times[stage].sum() + shop.changes[stage]) // shop.capacity[stage])
    done = shop.calendars[stage].finish(shop.first_head[stage].min(), share)
    return int(done + shop.tail[stage, visits].min())


def _family_bound(shop: Relaxation) -> int:
    """A family has one machine to itself, however many the stage has."""
    if len(shop.family_begins) == len(shop.jobs):
        return 0
    ends = (shop.per_family(np.minimum, shop.where_visited(table)) for table in (shop.head, shop.tail))
    return int(np.max(sum(ends, shop.per_family(np.add, shop.times)), where=shop.family_visits, initial=0))


def _late_jobs_bound(shop: Relaxation, stages: IntArray, head: IntArray, tail: IntArray) -> int:
    """The jobs that cannot start before some time must all be done after it. Also holds in reverse."""
    rows, visits = stages[:, None], shop.visits[stages]
    latest_first = np.argsort(np.where(visits, -head[stages], 1), axis=1)
    work = -(-np.cumsum(shop.times[rows, latest_first], axis=1) // shop.capacity[rows])
    bounds = head[rows, latest_first] + work + np.minimum.accumulate(tail[rows, latest_first], axis=1)
    return int(np.max(bounds, where=shop.visits[rows, latest_first], initial=0))


def _johnson_bound(shop: Relaxation, by_stage: IntArray, pairs: int, *, any_pair: bool) -> int:
    """Two stages alone, with those between them as time lags, are solved by Johnson's rule.

    With passing that holds only for neighbours, and for a lag that is the same for all jobs.
    """
    stages = len(by_stage)
    if any_pair:
        busiest = np.sort(np.argsort(-by_stage, kind="stable")[:30])
        first, second = (busiest[side] for side in np.triu_indices(len(busiest), 1))
    else:
        first, second = np.arange(stages - 1), np.arange(1, stages)
    chosen = np.argsort(-by_stage[first] - by_stage[second], kind="stable")[:pairs]
    first, second = first[chosen], second[chosen]
    a, b = shop.times[first], shop.times[second]
    lag = shop.before[second] - shop.before[first] - a
    if not any_pair:
        lag = lag.min(axis=1, keepdims=True)
    order = np.argsort(np.where(a < b, a + lag, 2 * shop.never - b - lag), axis=1)
    order += np.arange(len(order))[:, None] * order.shape[1]
    through = (np.cumsum((a - b).take(order), axis=1) + (lag + b).take(order)).max(axis=1) + b.sum(axis=1)
    return int((shop.first_head.min(axis=1)[first] + through + shop.tail.min(axis=1)[second]).max(initial=0))


def _end_job_bound(shop: Relaxation, work: IntArray, opening: IntArray, closing: IntArray) -> int:
    """With one order, the same job is first on every stage, and the same job is last."""
    starts, ends = shop.first_head, shop.tail
    if shop.setup_in.any() or shop.setup_out.any():
        starts, ends = starts - shop.setup_in[:, shop.family], ends - shop.setup_out[:, shop.family]
    as_first = (starts + (work + closing.min(axis=1))[:, None]).max(axis=0)
    as_last = (ends + (work + opening.min(axis=1))[:, None]).max(axis=0)
    return int(max(as_first.min(), as_last.min()))


def _no_wait_bound(problem: Problem, shop: Relaxation) -> int:
    """A no-wait line is a tour through the jobs, and a tour costs at least its matrix's reductions."""
    ticks, jobs = ticks_of(problem), len(shop.jobs)
    if 4 * (jobs + 1) * shop.never >= 2**62:
        return 0
    starts, ends = shop.before, shop.before + shop.times
    gaps = ends[:, :, None] - starts[:, None, :]
    if ticks.setups is not None:
        family = ticks.family[shop.jobs]
        gaps += ticks.setups[:, family[:, None], family]
    tour = np.empty((jobs + 1, jobs + 1), np.int64)  # the extra node is the empty shop
    tour[:-1, :-1] = gaps.max(axis=0)
    tour[-1, :-1], tour[:-1, -1] = (shop.first_head - starts).max(axis=0), ends[-1]
    np.fill_diagonal(tour, 4 * shop.never)

    def reductions(costs: IntArray) -> int:
        entering = costs.min(axis=0)
        return int(entering.sum() + (costs - entering).min(axis=1).sum())

    # Measuring the gaps on the busiest stage changes no tour's cost, and often reduces further.
    offset = np.append(starts[shop.times.sum(axis=1).argmax()], 0)
    return max(reductions(tour), reductions(tour.T), reductions((tour + offset - offset[:, None]).T))
