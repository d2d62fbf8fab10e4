"""Parallel lines: each job takes the first line on which it ends soonest."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.cpu.runtime.lanes import load, minimum, select, splat, store
from gpusched.backends.cpu.runtime.tiles import skip, tile_width
from gpusched.backends.cpu.shops.in_lanes import LaneScratch, lane_pricer, row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms, lane_data, terms_of
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.rows import over_rows
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop


def lines_pricer(shop: Shop, lanes: int) -> Pricer:
    vectors = (
        shop.encoding.lines * shop.problem.num_stages + lane_data(shop).columns + tile_width(shop.time_type)
    )
    return lane_pricer(shop, lanes, _sweep(shop.time_type, lanes, terms_of(shop)), vectors)


@cache
def _sweep(dtype: Any, lanes: int, terms: Terms) -> Callable[..., None]:
    fetch, cross = row_fetcher(dtype, lanes), over_rows(dtype, lanes, terms).cross
    lags, handed = terms.lags, terms.lags or terms.blocking

    @portable
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        program, moments, fronts = scratch.program, scratch.moments, scratch.state
        stages, zero = data.stages, splat(0, dtype, lanes)
        times = data.lines * stages
        for machine in range(times):
            store(fronts, machine * lanes, zero)
        for position in range(length):
            fetch(data.table, data.columns, program, position * lanes, fronts, times * lanes)
            release = load(moments, position * lanes, lanes)
            chosen = soonest = zero
            for line in range(data.lines):
                moment = release
                for stage in range(stages):
                    time = load(fronts, (times + stage) * lanes, lanes)
                    moment = advance(moment, load(fronts, (line * stages + stage) * lanes, lanes), zero, time)
                    if lags and stage < stages - 1:
                        moment += load(fronts, (times + stages + stage) * lanes, lanes)
                chosen = select(moment < soonest, splat(line, dtype, lanes), chosen)
                soonest = minimum(moment, soonest) if line else moment
            for line in range(data.lines):
                # In the other lanes a job of no length arrives at 0, and fronts never fall along a line.
                here = chosen == splat(line, dtype, lanes)
                moment = release & here
                for stage in range(stages):
                    at = (line * stages + stage) * lanes
                    time = load(fronts, (times + stage) * lanes, lanes) & here
                    moment = left = advance(moment, load(fronts, at, lanes), zero, time)
                    if handed and stage < stages - 1:
                        ready = load(fronts, at + lanes, lanes) & here
                        moment, left = cross(data, skip(fronts, times * lanes), stage, moment, ready)
                        moment &= here
                    store(fronts, at, left)
            store(moments, position * lanes, soonest)

    return sweep
