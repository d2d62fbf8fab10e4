"""Prices every child of a tile of nodes at one end, in 16-bit lanes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import convert, load, maximum, minimum, splat, store
from gpusched.backends.cpu.runtime.tiles import load_tile, skip, store_tile
from gpusched.backends.cpu.runtime.vectors import fraction_of, lowest_bit, peek, poke, spread, surplus
from gpusched.backends.cpu.shops.lane_tables import Terms
from gpusched.backends.cpu.shops.rows import over_rows
from gpusched.backends.cpu.shops.transition import idle_before
from gpusched.backends.cpu.tree.layout import SETUP_TILE, Nodes, Scratch
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.tree import FULL, Guide, Line

# How long after the previous machine came free the job leaves it; the same if it waited even for those that it skips;
# its weighted idle time; and how far it raises the peak. With skips, the first two are counted from the start.
_Child = tuple[Lanes, Lanes, Lanes, Lanes]


@portable
def prepare_level(line: Line, guide: Guide, scratch: Scratch, level: int, end: int) -> None:
    """Work out the part of a child's guide that depends on its job alone."""
    slots, stages = line.times.shape
    prices = scratch.prices
    for job in range(slots):
        poke(prices, end * slots + job, -guide.terms[level, 2] * line.weights[job])
    for stage in range(stages):
        factor = guide.factors[level, end * stages + stage]
        for job in range(slots):
            price = peek(prices, end * slots + job) + factor * peek(line.real_times, stage * slots + job)
            poke(prices, end * slots + job, price)


def shortener(lanes: int, time_type: Any) -> Callable[..., Lanes]:
    @portable
    def shorten(line: Line, ticks: Lanes) -> Lanes:
        """Non-negative ticks as a short time, rounded up, and capped above any idle time."""
        rounded = (ticks + splat((1 << line.down) - 1, time_type, lanes)) >> splat(
            line.down, time_type, lanes
        )
        capped = convert(minimum(rounded, splat(FULL >> line.up, time_type, lanes)), np.uint16)
        return capped << splat(line.up, np.uint16, lanes)

    return shorten


def open_job_lister(lanes: int) -> Callable[..., int]:
    @portable
    def list_open_jobs(nodes: Nodes, scratch: Scratch, tile: int) -> int:
        """The jobs that some node of the tile has not placed. Neighbours are kin, so few prices are wasted."""
        words, count = nodes.placed.shape[2], 0
        for word in range(words):
            everywhere = FULL
            for lane in range(lanes):
                everywhere &= peek(nodes.placed, (tile * words + word) * lanes + lane)
            bits = FULL ^ everywhere
            while bits:
                poke(scratch.open_jobs, count, 16 * word + lowest_bit(bits))
                bits &= bits - 1
                count += 1
        poke(scratch.open_jobs, count, 0)  # jobs are priced in pairs
        return count

    return list_open_jobs


def child_pricer(lanes: int, time_type: Any, summed: bool, terms: Terms) -> Callable[..., None]:
    shorten, setup = shortener(lanes, time_type), over_rows(np.uint16, lanes, terms).setup
    setups, skips = terms.setups, terms.skips

    @portable
    def take_step(line: Line, at: int, child: _Child, steps: Array, first: int, change: Lanes) -> _Child:
        late, in_line, total, rise = child
        gap, time = load(steps, first, lanes), spread(peek(line.short_times, at), late)
        if skips:
            visits, counted = spread(peek(line.visits, at), late), surplus(in_line, gap)
            idle, in_line = surplus(late & visits, gap), gap + counted + time
            late = maximum(late, gap & visits) + time
        else:
            idle = counted = idle_before(late, gap, change)
            late = idle + time
        if not summed:
            rise = maximum(rise, surplus(idle, load(steps, first + lanes, lanes)))
        return late, in_line, total + fraction_of(counted, load(steps, first + 2 * lanes, lanes)), rise

    @portable
    def price_children(
        line: Line, nodes: Nodes, scratch: Scratch, tile: int, end: int, peak: Lanes, count: int
    ) -> None:
        """For each open job, the weighted idle time that it causes and how far it raises the peak."""
        slots, stages = line.times.shape
        rows, steps = nodes.rows, scratch.steps
        first_row, first_step = tile * 3 * stages * lanes, end * stages * 3 * lanes
        stage, before = end * (stages - 1), splat(0, time_type, lanes)
        for step in range(stages):
            free = load(rows, first_row + (end * stages + stage) * lanes, lanes)
            store(steps, first_step + 3 * step * lanes, shorten(line, free - before))
            if not summed:
                slack = peak - load(rows, first_row + (2 * stages + stage) * lanes, lanes)
                if skips:  # rounding may overstate the moment at which an earlier machine came free
                    slack += splat((1 << line.down) - 1, time_type, lanes)
                store(steps, first_step + (3 * step + 1) * lanes, shorten(line, slack))
            stage, before = stage + 1 - 2 * end, before if skips else free

        if setups:
            for lane in range(lanes):
                last = peek(nodes.lasts, (tile * 2 + end) * lanes + lane)
                poke(scratch.setup_rows, lane, (end * slots + last) * slots * stages)

        zero, second = splat(0, np.uint16, lanes), (stages + SETUP_TILE) * lanes
        for index in range(0, count, 2):
            if setups:
                for which in range(2):
                    row = peek(scratch.open_jobs, index + which) * stages
                    for step in range(0, stages, SETUP_TILE):
                        table = skip(line.short_setups, row + step)
                        columns = load_tile(table, scratch.setup_rows, 0, lanes, SETUP_TILE)
                        store_tile(scratch.setups, which * second + step * lanes, columns)
            job_a, job_b = peek(scratch.open_jobs, index), peek(scratch.open_jobs, index + 1)
            row_a, row_b = (end * slots + job_a) * stages, (end * slots + job_b) * stages
            release_a = spread(peek(line.short_release, end * slots + job_a), zero)
            release_b = spread(peek(line.short_release, end * slots + job_b), zero)
            a, b = (release_a, release_a, zero, zero), (release_b, release_b, zero, zero)
            for step in range(stages):
                at = first_step + 3 * step * lanes
                a = take_step(line, row_a + step, a, steps, at, setup(scratch.setups, step * lanes))
                b = take_step(line, row_b + step, b, steps, at, setup(scratch.setups, second + step * lanes))
            at = (end * (slots + 1) + index) * 2 * lanes
            for late, _, total, rise in (a, b):
                store(scratch.priced, at, total)
                store(scratch.priced, at + lanes, late if summed else rise)
                at += 2 * lanes

    return price_children


def placed_tester(lanes: int) -> Callable[..., Lanes]:
    @portable
    def is_placed(nodes: Nodes, tile: int, job: int) -> Lanes:
        bit = splat(1 << (job & 15), np.uint16, lanes)
        return (load(nodes.placed, (tile * nodes.placed.shape[2] + (job >> 4)) * lanes, lanes) & bit) == bit

    return is_placed


def end_chooser(lanes: int) -> Callable[..., Lanes]:
    is_placed = placed_tester(lanes)

    @portable
    def prefers_back(nodes: Nodes, scratch: Scratch, tile: int, count: int, allowance: Lanes) -> Lanes:
        """Where the back leaves fewer children than the front, or as many with higher bounds."""
        back = scratch.priced.shape[1] * 2 * lanes
        fewer, higher = splat(0, np.uint16, lanes), splat(0, np.int32, lanes)
        for index in range(count):
            placed = is_placed(nodes, tile, peek(scratch.open_jobs, index))
            front_rise = load(scratch.priced, (2 * index + 1) * lanes, lanes) | placed
            back_rise = load(scratch.priced, back + (2 * index + 1) * lanes, lanes) | placed
            fewer += (back_rise < allowance) - (front_rise < allowance)
            higher += convert(minimum(back_rise, allowance), np.int32)
            higher -= convert(minimum(front_rise, allowance), np.int32)
        balance, zero = convert(convert(fewer, np.int16), np.int32), splat(0, np.int32, lanes)
        return convert((balance > zero) | ((balance == zero) & (higher > zero)), np.uint16)

    return prefers_back
