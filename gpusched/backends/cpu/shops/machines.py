"""Parallel machines, with or without waiting. Each stage keeps its machines' free times sorted."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.cpu.runtime.lanes import load, maximum, minimum, select, splat, store
from gpusched.backends.cpu.runtime.tiles import tile_width
from gpusched.backends.cpu.shops.in_lanes import LaneScratch, lane_pricer, row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop


def machines_pricer(shop: Shop, lanes: int) -> Pricer:
    vectors = int(shop.machines.sum()) + shop.problem.num_stages + tile_width(shop.time_type)
    return lane_pricer(shop, lanes, _sweep(shop.time_type, lanes), vectors)


@cache
def _sweep(dtype: Any, lanes: int) -> Callable[..., None]:
    fetch = row_fetcher(dtype, lanes)

    @portable
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        program, moments, state = scratch.program, scratch.moments, scratch.state
        zero = splat(0, dtype, lanes)
        machines = data.machine_start[data.stages]
        for machine in range(machines):
            store(state, machine * lanes, zero)
        for position in range(length):
            fetch(data.table, data.stages, program, position * lanes, state, machines * lanes)
            moment = load(moments, position * lanes, lanes)
            if data.no_wait:
                offset = zero
                for stage in range(data.stages):
                    earliest = load(state, data.machine_start[stage] * lanes, lanes)
                    moment = maximum(moment + offset, earliest) - offset
                    offset += load(state, (machines + stage) * lanes, lanes)
            for stage in range(data.stages):
                first, last = data.machine_start[stage], data.machine_start[stage + 1] - 1
                free = load(state, first * lanes, lanes)
                start = maximum(moment, free)
                moment = start + load(state, (machines + stage) * lanes, lanes)
                # Drop the last machine that is free by the start, and sort the new end in.
                end = moment
                for machine in range(first, last):
                    following = load(state, (machine + 1) * lanes, lanes)
                    kept = select(following <= start, free, following)
                    store(state, machine * lanes, minimum(kept, end))
                    end, free = maximum(kept, end), following
                store(state, last * lanes, end)
            store(moments, position * lanes, moment)

    return sweep
