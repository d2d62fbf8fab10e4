"""Times by machine: a job takes the machine on which it ends soonest, then the one free last, then the first."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import load, mask_bits, maximum, minimum, select, splat, store
from gpusched.backends.cpu.runtime.tiles import skip, tile_width
from gpusched.backends.cpu.shops.in_lanes import LaneScratch, lane_pricer, row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms, lane_data, terms_of
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.portable import Array, Lanes, hot_loop, portable
from gpusched.backends.shop import Shop

_MOST_UNROLLED = 16


def unequal_machines_pricer(shop: Shop, lanes: int) -> Pricer:
    vectors = 2 * int(shop.machines.sum()) + lane_data(shop).columns + tile_width(shop.time_type)
    widest = min(max(4, *shop.problem.machines), _MOST_UNROLLED)
    sweep = _sweep(shop.time_type, lanes, terms_of(shop), shop.problem.no_wait, widest)
    return lane_pricer(shop, lanes, sweep, vectors)


@cache
def _chooser(dtype: Any, lanes: int, blocking: bool, widest: int) -> Callable[..., tuple[Lanes, Lanes]]:
    never = int(np.iinfo(dtype).max)

    @portable
    def choose(frees: Array, times: Array, marks: Array, count: int, arrival: Lanes, takes: bool) -> Any:
        """The start and the end. If the job `takes` the machine, then with blocking `marks` shows which.

        Moments count from 1, so that 0 can stand for a machine that has lost.
        """
        soonest, latest = splat(never, dtype, lanes), splat(0, dtype, lanes)
        for machine in range(count):
            time = load(times, machine * lanes, lanes)
            # A machine that cannot take the job has the largest time, which wraps the sum.
            end = maximum(maximum(arrival, load(frees, machine * lanes, lanes)) + time, time)
            store(marks, machine * lanes, end)
            soonest = minimum(soonest, end)
        for machine in range(count):
            free = load(frees, machine * lanes, lanes) & (load(marks, machine * lanes, lanes) == soonest)
            store(marks, machine * lanes, free)
            latest = maximum(latest, free)
        start = maximum(arrival, latest)
        for machine in range(count if takes else 0):
            taken = load(marks, machine * lanes, lanes) == latest
            store(frees, machine * lanes, select(taken, soonest, load(frees, machine * lanes, lanes)))
            if blocking:
                store(marks, machine * lanes, taken)
            latest |= taken  # which no later machine equals
        return start, soonest

    @portable
    def unrolled(frees: Array, times: Array, marks: Array, count: int, arrival: Lanes, takes: bool) -> Any:
        if count == 2:
            return choose(frees, times, marks, 2, arrival, takes)
        if count == 3:
            return choose(frees, times, marks, 3, arrival, takes)
        if count == 4:
            return choose(frees, times, marks, 4, arrival, takes)
        if count == widest:
            return choose(frees, times, marks, widest, arrival, takes)
        return choose(frees, times, marks, count, arrival, takes)

    return unrolled


@cache
def _sweep(dtype: Any, lanes: int, terms: Terms, no_wait: bool, widest: int) -> Callable[..., None]:
    lags, blocking = terms.lags, terms.blocking
    fetch, choose = row_fetcher(dtype, lanes), _chooser(dtype, lanes, blocking, widest)

    @portable
    def run_job(data: LaneData, frees: Array, moment: Lanes, takes: bool) -> tuple[Lanes, Lanes]:
        """When the job ends, and when it would have begun had it done all its waiting first."""
        machines = data.machine_start[data.stages]
        marks, row = skip(frees, machines * lanes), skip(frees, 2 * machines * lanes)
        lag = work = splat(0, dtype, lanes)
        before = first = 0
        for stage in range(data.stages):
            if lags and stage:
                lag = load(row, (machines + stage - 1) * lanes, lanes)
            count, at = data.machine_start[stage + 1] - first, first * lanes
            start, moment = choose(
                skip(frees, at), skip(row, at), skip(marks, at), count, moment + lag, takes
            )
            work += moment - start + lag
            if blocking and stage and data.holds[stage - 1]:
                for held in range(before * lanes, at, lanes):
                    store(
                        frees, held, select(load(marks, held, lanes), start - lag, load(frees, held, lanes))
                    )
            before, first = first, first + count
        return moment, moment - work

    @hot_loop
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        moments, frees = scratch.moments, scratch.state
        machines, one = data.machine_start[data.stages], splat(1, dtype, lanes)
        for machine in range(machines):
            store(frees, machine * lanes, one)
        for position in range(length):
            fetch(data.table, data.columns, scratch.program, position * lanes, frees, 2 * machines * lanes)
            begin = load(moments, position * lanes, lanes) + one
            waits = no_wait
            while no_wait and waits:  # put off, a job may take other machines, and wait for those
                later = run_job(data, frees, begin, False)[1]
                begin, waits = later, mask_bits(later != begin) != 0
            store(moments, position * lanes, run_job(data, frees, begin, True)[0] - one)

    return sweep
