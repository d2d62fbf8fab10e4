"""Parallel machines, with or without waiting. Each stage keeps its machines' free times sorted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.cpu.runtime.lanes import load, maximum, minimum, select, splat, store
from gpusched.backends.cpu.runtime.tiles import skip, tile_width
from gpusched.backends.cpu.shops.in_lanes import LaneScratch, lane_pricer, row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms, lane_data, terms_of
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.rows import over_rows
from gpusched.backends.cpu.shops.unequal_machines import unequal_machines_pricer
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop


def machines_pricer(shop: Shop, lanes: int) -> Pricer:
    if shop.ticks.machine_times is not None:
        return unequal_machines_pricer(shop, lanes)
    vectors = int(shop.machines.sum()) + lane_data(shop).columns + tile_width(shop.time_type)
    return lane_pricer(shop, lanes, _sweep(shop.time_type, lanes, terms_of(shop)), vectors)


@cache
def _sweep(dtype: Any, lanes: int, terms: Terms) -> Callable[..., None]:
    fetch, cross = row_fetcher(dtype, lanes), over_rows(dtype, lanes, terms).cross
    lags, handed = terms.lags, terms.lags or terms.blocking

    @portable
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        program, moments, state = scratch.program, scratch.moments, scratch.state
        zero = splat(0, dtype, lanes)
        machines = data.machine_start[data.stages]
        for machine in range(machines):
            store(state, machine * lanes, zero)
        for position in range(length):
            fetch(data.table, data.columns, program, position * lanes, state, machines * lanes)
            moment = load(moments, position * lanes, lanes)
            if data.no_wait:
                offset = zero
                for stage in range(data.stages):
                    earliest = load(state, data.machine_start[stage] * lanes, lanes)
                    moment = maximum(moment + offset, earliest) - offset
                    offset += load(state, (machines + stage) * lanes, lanes)
                    if lags:  # what follows the last lag is never used
                        offset += load(state, (machines + data.stages + stage) * lanes, lanes)
            for stage in range(data.stages):
                first, last = data.machine_start[stage], data.machine_start[stage + 1] - 1
                free = load(state, first * lanes, lanes)
                start = maximum(moment, free)
                moment = end = start + load(state, (machines + stage) * lanes, lanes)
                if handed and stage < data.stages - 1:
                    ready = load(state, (last + 1) * lanes, lanes)
                    moment, end = cross(data, skip(state, machines * lanes), stage, end, ready)
                # Drop the last machine that is free by the start, and sort the new end in.
                for machine in range(first, last):
                    following = load(state, (machine + 1) * lanes, lanes)
                    kept = select(following <= start, free, following)
                    store(state, machine * lanes, minimum(kept, end))
                    end, free = maximum(kept, end), following
                store(state, last * lanes, end)
            store(moments, position * lanes, moment)

    return sweep
