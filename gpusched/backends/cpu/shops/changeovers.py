"""Parallel machines and skips, with any setups or families. Each machine has a last family of its own."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import (
    convert,
    gather,
    load,
    mask_bits,
    maximum,
    minimum,
    select,
    splat,
    store,
)
from gpusched.backends.cpu.runtime.tiles import skip, tile_width
from gpusched.backends.cpu.runtime.vectors import lowest_bit, peek, poke
from gpusched.backends.cpu.shops.in_lanes import LaneScratch, lane_pricer, row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData, lane_data
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.portable import Array, Lanes, hot_loop, portable
from gpusched.backends.shop import SKIPPED, Shop


def changeovers_pricer(shop: Shop, lanes: int) -> Pricer:
    dtype, word = shop.time_type, shop.word_type
    data = lane_data(shop)._replace(setups=shop.setups_by_stage(word))
    sweep = _sweep(dtype, word, lanes, shop.has_setups, shop.encoding.grouped, shop.problem.no_wait)
    vectors = 3 * int(shop.machines.sum()) + data.columns + tile_width(dtype)
    return lane_pricer(shop, lanes, sweep, vectors, data)


@cache
def _sweep(
    dtype: Any, word: Any, lanes: int, setups: bool, grouped: bool, no_wait: bool
) -> Callable[..., None]:
    """The state has three vectors for each machine, and then the job's row, which ends with its family."""
    fetch, never, size = row_fetcher(dtype, lanes), int(np.iinfo(dtype).max), 3 * lanes
    last_at, ready_at = lanes, 2 * lanes  # after the vector that says when the machine is free

    @portable
    def spread(value: Any) -> Lanes:
        return splat(value, dtype, lanes)

    @portable
    def set_up(data: LaneData, machines: Array, count: int, row: Array, stage: int) -> None:
        """Note when each machine could begin the job. A whole family keeps its machine."""
        family, has_own = load(row, data.stages * lanes, lanes), spread(0)
        _, families, origins = data.setups.shape
        for machine in range(count * grouped):
            has_own |= load(machines, machine * size + last_at, lanes) == family
        for machine in range(count):
            at = machine * size
            ready, last = load(machines, at, lanes), load(machines, at + last_at, lanes)
            if setups and not grouped:
                cells = convert(family, word) * splat(origins, word, lanes) + convert(last, word)
                ready += convert(gather(data.setups, stage * families * origins, cells), dtype)
            store(machines, at + ready_at, select(has_own & (last != family), spread(never), ready))
        # Few lanes begin a whole family at once, so they are taken one by one.
        changing = mask_bits((load(row, stage * lanes, lanes) != spread(SKIPPED)) & (has_own == spread(0)))
        while setups and grouped and changing:
            lane, changing = lowest_bit(changing), changing & changing - 1
            own = skip(data.setups, (stage * families + peek(row, data.stages * lanes + lane)) * origins)
            for machine in range(count):
                at = machine * size + lane
                poke(machines, at + ready_at, peek(machines, at) + peek(own, peek(machines, at + last_at)))

    @portable
    def soonest(machines: Array, count: int) -> Lanes:
        ready = load(machines, ready_at, lanes)
        for machine in range(1, count):
            ready = minimum(ready, load(machines, machine * size + ready_at, lanes))
        return ready

    @portable
    def occupy(machines: Array, count: int, family: Lanes, arrival: Lanes, time: Lanes) -> Lanes:
        """The machine that starts soonest, and then idles least. Returns the job's moment afterwards."""
        chosen, visits = soonest(machines, count), time != spread(SKIPPED)
        for machine in range(count):
            ready = load(machines, machine * size + ready_at, lanes)
            chosen = maximum(chosen, ready & (ready <= arrival))
        end, waiting = maximum(arrival, chosen) + time, visits
        for machine in range(count):
            at = machine * size
            takes = waiting & (load(machines, at + ready_at, lanes) == chosen)
            store(machines, at, select(takes, end, load(machines, at, lanes)))
            store(machines, at + last_at, select(takes, family, load(machines, at + last_at, lanes)))
            waiting ^= takes
        return select(visits, end, arrival)

    @portable
    def stage_of(data: LaneData, state: Array, stage: int) -> tuple[Array, int]:
        first = peek(data.machine_start, stage)
        return skip(state, first * size), peek(data.machine_start, stage + 1) - first

    @portable
    def visit(data: LaneData, machines: Array, count: int, row: Array, stage: int, arrival: Lanes) -> Lanes:
        if not no_wait:
            set_up(data, machines, count, row, stage)
        family = load(row, data.stages * lanes, lanes)
        return occupy(machines, count, family, arrival, load(row, stage * lanes, lanes))

    @portable
    def straight_start(data: LaneData, state: Array, row: Array, release: Lanes) -> Lanes:
        """The earliest from which the job never waits."""
        start, before = release, spread(0)
        for stage in range(data.stages):
            (machines, count), time = stage_of(data, state, stage), load(row, stage * lanes, lanes)
            set_up(data, machines, count, row, stage)
            visits = time != spread(SKIPPED)
            start = select(visits, maximum(start + before, soonest(machines, count)) - before, start)
            before += time & visits
        return start

    @hot_loop
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        state, row_at = scratch.state, data.machine_start[data.stages] * size
        row = skip(state, row_at)
        for at in range(0, row_at, size):
            store(state, at, spread(0))
            store(state, at + last_at, spread(data.setups.shape[1] if setups else never))
        for position in range(length):
            fetch(data.table, data.columns, scratch.program, position * lanes, state, row_at)
            moment = load(scratch.moments, position * lanes, lanes)
            if no_wait:
                moment = straight_start(data, state, row, moment)
            for stage in range(data.stages):
                machines, count = stage_of(data, state, stage)
                if count == 1:  # loops of a known length unroll, and keep their vectors in registers
                    moment = visit(data, machines, 1, row, stage, moment)
                elif count == 2:
                    moment = visit(data, machines, 2, row, stage, moment)
                elif count == 3:
                    moment = visit(data, machines, 3, row, stage, moment)
                elif count == 4:
                    moment = visit(data, machines, 4, row, stage, moment)
                else:
                    moment = visit(data, machines, count, row, stage, moment)
            store(scratch.moments, position * lanes, moment)

    return sweep
