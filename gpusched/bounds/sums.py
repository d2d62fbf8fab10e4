"""Lower bounds on Σ weight · max(0, completion − target): flow time and tardiness."""

from __future__ import annotations

import numpy as np

from gpusched.bounds.relaxation import Relaxation
from gpusched.model.quantities import IntArray

# How many entries the bounds may sort. They go to the busiest stages.
_SORTED_ENTRIES = 20_000


def sum_bound(shop: Relaxation, targets: IntArray, weights: IntArray, *, against_due: bool) -> int:
    """The best single stage: its jobs compete for it, and those that skip it meet no delay."""
    if not weights.any():
        return 0
    alone = weights * np.maximum(0, shop.earliest_completion - targets)
    stages = busiest_stages(shop)
    visits = shop.visits[stages]
    stage_weights, stage_targets = weights * visits, targets - shop.tail[stages]
    bounds = _smith_bounds(shop, stages, stage_weights, stage_targets)
    if against_due or any(shop.calendars[stage].calendars for stage in stages):
        bounds = list(map(max, bounds, _matching_bounds(shop, stages, stage_weights, stage_targets)))
    elsewhere = (alone * ~visits).sum(axis=1).tolist()
    return max([int(alone.sum()), *map(sum, zip(bounds, elsewhere, strict=True))])


def busiest_stages(shop: Relaxation) -> IntArray:
    load = (shop.times.sum(axis=1) + shop.setup_in.sum(axis=1)) // shop.capacity
    stages = np.argsort(-load, kind="stable")[: max(1, _SORTED_ENTRIES // len(shop.jobs))]
    return stages[shop.visits[stages].any(axis=1)]


def _smith_bounds(shop: Relaxation, stages: IntArray, weights: IntArray, targets: IntArray) -> list[int]:
    """Σ weight · (completion − target), where Smith's ratio rule orders the jobs and then the families.

    Several machines follow Eastman, Even and Isaacs (1964).
    """
    times, setup = shop.times[stages], shop.setup_in[stages]
    family_times = shop.per_family(np.add, times) + setup
    family_weights = shop.per_family(np.add, weights)
    if int(family_times.max(initial=0)) * int(family_weights.max(initial=0)) >= 2**52:
        return [0] * len(stages)  # floats could misorder the ratios
    opening = (shop.per_family(np.minimum, shop.first_head[stages]) - setup).min(axis=1)
    fixed = (weights * (opening[:, None] - targets)).sum(axis=1)
    if len(shop.family_begins) < len(shop.jobs):  # jobs end before their family does
        order = _by_ratio(times, weights)
        order = np.take_along_axis(order, np.argsort(shop.family[order], axis=1, kind="stable"), axis=1)
        done = np.cumsum(np.take_along_axis(times, order, axis=1), axis=1)
        family_done = shop.per_family(np.maximum, done)[:, shop.family]
        fixed -= (np.take_along_axis(weights, order, axis=1) * (family_done - done)).sum(axis=1)
    order = _by_ratio(family_times, family_weights)
    done = np.cumsum(np.take_along_axis(family_times, order, axis=1), axis=1)
    in_sequence = (np.take_along_axis(family_weights, order, axis=1) * done).sum(axis=1)
    side_by_side = (family_weights * family_times).sum(axis=1)
    columns = (column.tolist() for column in (fixed, in_sequence, side_by_side, shop.capacity[stages]))
    return [
        constant - (-(2 * one + (machines - 1) * many) // (2 * machines))
        for constant, one, many, machines in zip(*columns, strict=True)
    ]


def _by_ratio(times: IntArray, weights: IntArray) -> IntArray:
    return np.argsort(np.divide(times, weights, out=np.full(times.shape, np.inf), where=weights > 0), axis=1)


def _matching_bounds(shop: Relaxation, stages: IntArray, weights: IntArray, targets: IntArray) -> list[int]:
    """The earliest that any i jobs can be done, against the i-th target, at the least weight."""
    counted = weights > 0
    is_job = np.arange(weights.shape[1]) < counted.sum(axis=1, keepdims=True)
    shortest = np.sort(np.where(counted, shop.times[stages], shop.never), axis=1) * is_job
    done = -(-np.cumsum(shortest, axis=1) // shop.capacity[stages, None])
    opening = np.where(counted, shop.head[stages], shop.never).min(axis=1)
    for row, stage in enumerate(stages.tolist()):
        done[row] = shop.calendars[stage].finish(opening[row], done[row])
    late = np.maximum(0, done - np.sort(np.where(counted, targets, shop.never), axis=1)) * is_job
    return (late.sum(axis=1) * np.where(counted, weights, weights.max(initial=0)).min(axis=1)).tolist()
