"""Downtime that all machines share: a sweep counts working time, and its completions then change clock."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import load, mask_bits, select, splat, store
from gpusched.backends.cpu.runtime.vectors import peek, poke
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.shops.working_clock import moment_of, shifts_of

_MOST_LISTED = 1 << 20


class Stops(NamedTuple):
    after: Any  # the working time after which each begins, and then the largest integer
    idle: Any  # the downtime before each


def clock_of(shop: Shop) -> Any:
    """The stops, if a job's ends in all lanes have few between them; else the moment for each working time.

    Where that list would be long, the shifts to search.
    """
    (calendar,), dtype = shop.ticks.calendars, shop.time_type
    most = int(calendar.worked_by(shop.latest_time))
    if most > _MOST_LISTED:
        return shifts_of(calendar)
    moments = calendar.moment_of(np.arange(most + 1))
    after = np.flatnonzero(np.diff(moments) > 1)
    spread = float(shop.ticks.times.mean()) * shop.problem.num_jobs**0.5
    if shop.has_setups or len(after) * spread > 2 * most:  # a setup's row ends at 0, far from its neighbours
        return moments.astype(dtype)
    idle = np.append(0, moments[after + 1] - after - 1)
    return Stops(np.append(after, np.iinfo(dtype).max).astype(dtype), idle.astype(dtype))


@cache
def on_the_clock(
    working_sweep: Callable[..., None], dtype: Any, lanes: int, form: Any
) -> Callable[..., None]:
    """`form` is the type of what `clock_of` returned."""
    listed = form is np.ndarray

    @portable
    def in_lanes(data: Any, scratch: Any, length: int) -> None:
        working_sweep(data, scratch, length)
        (after, idle), passed = data.clock, 0  # by all lanes
        for position in range(length):
            work = load(scratch.moments, position * lanes, lanes)
            while passed and mask_bits(work <= splat(peek(after, passed - 1), dtype, lanes)):
                passed -= 1
            while not mask_bits(work <= splat(peek(after, passed), dtype, lanes)):
                passed += 1
            added, stop = splat(peek(idle, passed), dtype, lanes), passed
            beyond = work > splat(peek(after, stop), dtype, lanes)
            while mask_bits(beyond):
                stop += 1
                added = select(beyond, splat(peek(idle, stop), dtype, lanes), added)
                beyond = work > splat(peek(after, stop), dtype, lanes)
            store(scratch.moments, position * lanes, work + added)

    @portable
    def one_by_one(data: Any, scratch: Any, length: int) -> None:
        working_sweep(data, scratch, length)
        moments, clock = scratch.moments, data.clock
        for at in range(length * lanes):
            work = peek(moments, at)
            poke(moments, at, peek(clock, work) if listed else moment_of(clock, work))

    return in_lanes if form is Stops else one_by_one
