"""The insertion chains of steps/chains/insertion.py, one chain to a SIMD lane."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.cpu.runtime.lanes import load, maximum, minimum, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.cpu.runtime.tiles import tile_width
from gpusched.backends.cpu.shops.in_lanes import row_fetcher
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms, lane_data
from gpusched.backends.cpu.shops.rows import over_rows
from gpusched.backends.cpu.shops.transition import visit
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.protocol import Chains
from gpusched.backends.shop import Shop
from gpusched.backends.steps.chains.insertion import steps_per_window, taken_place, window_start
from gpusched.backends.steps.randomness import below, draw, stream_of, tolerance


class Workspace(NamedTuple):
    """Everything is [..][lane]. Rows have a vector for each column, padded to whole tiles, then the release."""

    order: Any  # row offsets; positions count from 1, so that 0 is an empty machine
    setup_rows: Any
    heads: Any
    times: Any  # the rows of the window's other jobs
    changes: Any  # the setup before each of them
    rows: Any  # the taken job, the outer and the running tail, and two setups
    costs: Any
    picks: Any
    streams: Any


def new_workspace(shop: Shop, lanes: int, window: int) -> Workspace:
    dtype, width, encoding = shop.time_type, tile_width(shop.time_type), shop.encoding
    row = (-(-lane_data(shop).columns // width) * width + 1) * lanes
    return Workspace(
        order=aligned_zeros((encoding.length + 2) * lanes, np.int32),
        setup_rows=aligned_zeros(lanes, np.int32),
        heads=aligned_zeros((window, row), dtype),
        times=aligned_zeros((window, row), dtype),
        changes=aligned_zeros((window * shop.has_setups + 1, row), dtype),
        rows=aligned_zeros((5, row), dtype),
        costs=aligned_zeros(max(window, encoding.units * encoding.grouped) * lanes, dtype),
        picks=aligned_zeros(lanes, dtype),
        streams=aligned_zeros(lanes, np.int64),
    )


class WindowSteps(NamedTuple):
    fetch_job: Callable[..., None]
    open_window: Callable[..., Lanes]
    price_places: Callable[..., Lanes]
    draw_places: Callable[..., None]
    move_genes: Callable[..., None]
    enter: Callable[..., None]
    read_lane: Callable[..., None]


@cache
def window_steps(dtype: Any, lanes: int, terms: Terms) -> WindowSteps:
    width, largest = tile_width(dtype), int(np.iinfo(dtype).max)
    shift = width.bit_length() - 1
    fetch = row_fetcher(dtype, lanes)
    setup, cross, extend_head, extend_tail = over_rows(dtype, lanes, terms)
    setups, skips, handed = terms.setups, terms.skips, terms.lags or terms.blocking

    @portable
    def fetch_job(data: LaneData, order: Array, position: int, row: Array) -> None:
        fetch(data.table, data.columns, order, position * lanes, row, 0)
        if data.has_release:
            for lane in range(lanes):
                row[len(row) - lanes + lane] = data.jobs[order[position * lanes + lane] >> shift, 0]

    @portable
    def fetch_change(data: LaneData, work: Workspace, before: int, after: int, row: Array) -> None:
        """The setups between two positions. Past the last job it is a diagonal entry, which is 0."""
        if setups:
            jobs = data.setup_rows
            source = (
                load(work.order, before * lanes, lanes) if before else splat(jobs * width, np.int32, lanes)
            )
            target = load(work.order, after * lanes, lanes) if after <= jobs else source
            first = splat(jobs * width, np.int32, lanes)
            store(work.setup_rows, 0, first + source * splat(jobs, np.int32, lanes) + target)
            fetch(data.table, data.stages, work.setup_rows, 0, row, 0)

    @portable
    def open_window(data: LaneData, work: Workspace, first: int, window: int) -> Lanes:
        """Find the head before position `first` and the tail after the window; return the tail's floor."""
        head, tail, times, change = work.heads[0], work.rows[1], work.rows[0], work.rows[3]
        floor = zero = splat(0, dtype, lanes)
        for stage in range(data.stages):
            store(head, stage * lanes, zero)
            store(tail, stage * lanes, zero)
        for position in range(1, first):
            fetch_job(data, work.order, position, times)
            fetch_change(data, work, position - 1, position, change)
            extend_head(data, head, change, times, head)
        for position in range(data.setup_rows, first + window - 1, -1):
            fetch_job(data, work.order, position, times)
            fetch_change(data, work, position, position + 1, change)
            floor = extend_tail(data, tail, change, times, floor)
        return floor

    @portable
    def price_places(
        data: LaneData, work: Workspace, first: int, window: int, taken: int, floor: Lanes
    ) -> Lanes:
        """Fill `costs`, and return the cheapest. The job is priced backwards, in the tail's own loop."""
        job, into, out_of = work.rows[0], work.rows[3], work.rows[4]
        stages, release = data.stages, len(job) - lanes
        fetch_job(data, work.order, taken, job)
        before = first - 1
        for place in range(window - 1):
            position = first + place + (1 if first + place >= taken else 0)
            change = work.changes[place if setups else 0]
            fetch_job(data, work.order, position, work.times[place + 1])
            fetch_change(data, work, before, position, change)
            extend_head(data, work.heads[place], change, work.times[place + 1], work.heads[place + 1])
            before = position
        if before:
            fetch_change(data, work, before, first + window, work.changes[window - 1 if setups else 0])

        tail, running, after = work.rows[1], work.rows[2], first + window
        cheapest = splat(largest, dtype, lanes)
        for place in range(window - 1, -1, -1):
            before = first + place - (0 if first + place > taken else 1)
            fetch_change(data, work, before, taken, into)
            fetch_change(data, work, taken, after, out_of)
            head, times, change = work.heads[place], work.times[place], work.changes[place if setups else 0]
            rest = job_rest = splat(0, dtype, lanes)
            cost = floor
            for stage in range(stages - 1, -1, -1):
                at = stage * lanes
                behind = load(tail, at, lanes)
                job_rest, job_left = visit(job_rest, behind, setup(out_of, at), load(job, at, lanes), skips)
                rest, left = visit(rest, behind, setup(change, at), load(times, at, lanes), skips)
                if handed and stage:
                    up = at - lanes
                    behind = load(tail, up, lanes)
                    job_rest, job_left = cross(data, job, stage - 1, job_rest, behind + setup(out_of, up))
                    rest, left = cross(data, times, stage - 1, rest, behind + setup(change, up))
                cost = maximum(cost, job_left + (load(head, at, lanes) + setup(into, at)))
                store(running, at, left)
            cost = maximum(cost, job_rest + load(job, release, lanes))
            floor = maximum(floor, rest + load(times, release, lanes))
            store(work.costs, place * lanes, cost)
            cheapest = minimum(cheapest, cost)
            tail, after = running, before
        return cheapest

    @portable
    def draw_places(work: Workspace, temperatures: Array, window: int, step: int, cheapest: Lanes) -> None:
        """Leave each lane's place in `picks`. Subtracting a comparison counts the lanes where it holds."""
        picks = work.picks
        store(picks, 0, cheapest)
        for lane in range(len(temperatures)):
            picks[lane] += min(
                tolerance(draw(work.streams[lane], 2 * step), temperatures[lane]), largest - picks[lane]
            )
        limit = load(picks, 0, lanes)
        candidates = seen = chosen = splat(0, dtype, lanes)
        for place in range(window):
            candidates -= load(work.costs, place * lanes, lanes) <= limit
        store(picks, 0, candidates)
        for lane in range(lanes):
            picks[lane] = below(draw(work.streams[lane], 2 * step + 1), picks[lane])
        skipped = load(picks, 0, lanes)
        for place in range(window):
            seen -= load(work.costs, place * lanes, lanes) <= limit
            chosen -= seen <= skipped
        store(picks, 0, chosen)

    @portable
    def read_lane(order: Array, lane: int, genome: Array) -> None:
        for position in range(len(genome)):
            genome[position] = order[(position + 1) * lanes + lane] >> shift

    @portable
    def move_genes(work: Workspace, chains: Chains, chain: int, count: int, first: int, taken: int) -> None:
        order = work.order
        for lane in range(count):
            place = np.intp(work.picks[lane])
            at, target = taken * lanes + lane, (first + place) * lanes + lane
            job, stride = order[np.uintp(at)], lanes if target > at else -lanes
            while at != target:
                order[np.uintp(at)] = order[np.uintp(at + stride)]
                at += stride
            order[np.uintp(at)] = job
            value = chains.values[chain + lane] = work.costs[place * lanes + lane]
            if value < chains.record_values[chain + lane]:
                chains.record_values[chain + lane] = value
                read_lane(order, lane, chains.records[chain + lane])

    @portable
    def enter(work: Workspace, genomes: Array, chain: int, count: int, key: int) -> None:
        """Spare lanes repeat the last chain."""
        for lane in range(lanes):
            work.streams[lane] = stream_of(key, chain + lane)
            for position in range(genomes.shape[1]):
                gene = genomes[chain + min(lane, count - 1), position]
                work.order[(position + 1) * lanes + lane] = gene * width

    return WindowSteps(
        fetch_job,
        open_window,
        price_places,
        draw_places,
        move_genes,
        enter,
        read_lane,
    )


@cache
def reinsertion_kernel(dtype: Any, lanes: int, terms: Terms) -> Callable[..., None]:
    _, open_window, price_places, draw_places, move_genes, enter, read_lane = window_steps(
        dtype, lanes, terms
    )

    def reinsert_range(start: int, stop: int, work: Workspace, arguments: tuple[Any, ...]) -> None:
        data, chains, window, steps, key = arguments
        jobs = data.setup_rows
        for chain in range(start, stop, lanes):
            count = min(lanes, stop - chain)
            enter(work, chains.genomes, chain, count, key)
            stay = steps_per_window(jobs, window)
            for opened in range(0, steps, stay):
                first = window_start(key, opened, jobs, window) + 1
                floor = open_window(data, work, first, window)
                for step in range(opened, min(opened + stay, steps)):
                    taken = first + taken_place(key, step, window)
                    cheapest = price_places(data, work, first, window, taken, floor)
                    draw_places(work, chains.temperatures[chain : chain + count], window, step, cheapest)
                    move_genes(work, chains, chain, count, first, taken)
            for lane in range(count):
                read_lane(work.order, lane, chains.genomes[chain + lane])

    return kernel(reinsert_range)
