"""The frame around every shop that is priced one genome to a SIMD lane.

A shop supplies sweep(data, scratch, length). scratch.program[position][lane] is the offset of a row of its
table. scratch.moments[position][lane] holds that job's release on entry, and its completion on return.
With setups, each family is preceded by the row of its setup, which is no job and completes at 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import splat, store
from gpusched.backends.cpu.runtime.memory import CACHE_LINE, aligned_zeros
from gpusched.backends.cpu.runtime.tiles import load_tile, prefetch, skip, store_tile, tile_width
from gpusched.backends.cpu.shops.lane_folds import lane_fold
from gpusched.backends.cpu.shops.lane_tables import LaneData, has_setup_rows, lane_data
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.shifts import on_the_clock
from gpusched.backends.cpu.shops.spelling import SPARE_ROWS, already_spelled, speller
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, Shop

# Bytes for each position, so that two tiles, or a lone one twice, fetch the next group's 64-bit orders.
FETCHED_PER_LANE = 4


class LaneScratch(NamedTuple):
    rows: Any  # [lane][position], where families and setups are spelled out
    offsets: Any
    program: Any
    moments: Any
    state: Any
    totals: Any
    upcoming: Any  # the address of the rows that the caller reads next, for a sweep to prefetch; 1 once told


def lane_pricer(
    shop: Shop, lanes: int, sweep: Callable[..., None], state_vectors: int, data: LaneData | None = None
) -> Pricer:
    data, encoding, dtype = data or lane_data(shop), shop.encoding, shop.time_type
    positions = shop.problem.num_jobs + encoding.units * has_setup_rows(shop) + SPARE_ROWS

    def new_scratch() -> LaneScratch:
        scratch = LaneScratch(
            rows=aligned_zeros((lanes, positions), np.int32),
            offsets=aligned_zeros(max(lanes, 4), np.int32),
            program=aligned_zeros(positions * lanes + 4, np.int32),
            moments=aligned_zeros(positions * lanes, dtype),
            state=aligned_zeros(state_vectors * lanes, dtype),
            totals=aligned_zeros(lanes, np.int64),
            upcoming=np.zeros(2, np.intp),
        )
        scratch.upcoming[0] = scratch.program.ctypes.data  # until told; a miss would cost a page walk
        return scratch

    if data.clock is not None:
        sweep = on_the_clock(sweep, dtype, lanes, data.clock.__class__)
    spell_out = speller(encoding.grouped, has_setup_rows(shop), of_orders=len(data.units_by_job) > 0)
    fold = lane_fold(dtype, lanes, data.mix is not None)
    return Pricer(_price(sweep, dtype, lanes, spell_out, fold), data, new_scratch, lanes, _expect)


@portable
def fetch_half(address: int, position: int, lanes: int) -> None:
    """A position's part of the half of the next group's orders that starts at `address`."""
    for line in range(0, lanes * FETCHED_PER_LANE, CACHE_LINE):
        prefetch(address + position * lanes * FETCHED_PER_LANE + line)


@portable
def _expect(scratch: LaneScratch, address: int) -> None:
    scratch.upcoming[0], scratch.upcoming[1] = address, 1


@cache
def _price(
    sweep: Callable[..., None],
    dtype: Any,
    lanes: int,
    spell_out: Callable[..., int],
    fold: Callable[..., None],
) -> Callable[..., None]:
    width = tile_width(dtype)
    needs_spelling = spell_out is not already_spelled

    @portable
    def write_program(rows: Array, first: int, count: int, length: int, scratch: LaneScratch) -> None:
        program = scratch.program
        if lanes < 4:  # narrower than a tile of indices
            for at in range(length * lanes):
                program[at] = rows[first + min(at % lanes, count - 1), at // lanes] * width
        else:
            for lane in range(lanes):
                scratch.offsets[lane] = min(lane, count - 1) * rows.shape[1]
            scale = splat(width, np.int32, lanes)
            for at in range(0, length, 4):
                a, b, c, d = load_tile(skip(rows, first * rows.shape[1] + at), scratch.offsets, 0, lanes, 4)
                store_tile(program, at * lanes, (a * scale, b * scale, c * scale, d * scale))

    @portable
    def price(
        data: LaneData,
        genomes: Array,
        first: int,
        count: int,
        placed: int,
        values: Array,
        scratch: LaneScratch,
    ) -> None:
        for done in range(0, count, lanes):
            members, length = min(lanes, count - done), placed
            if needs_spelling:
                length = spell_out(data, genomes[first + done :], members, placed, scratch.rows)
                write_program(scratch.rows, 0, members, length, scratch)
            else:
                write_program(genomes, first + done, members, length, scratch)
            if data.has_release:
                for at in range(length * lanes):
                    row = min(np.uint32(scratch.program[at]) // width, data.setup_rows)
                    scratch.moments[at] = data.jobs[row, 0]
            else:
                for position in range(length):
                    store(scratch.moments, position * lanes, splat(0, dtype, lanes))
            sweep(data, scratch, length)
            fold(data, length, members, scratch)
            late = data.bias * (length - placed + data.stages - 1) if data.fold == LATEST else 0
            for lane in range(members):
                values[done + lane] = scratch.totals[lane] - late

    return price


@cache
def row_fetcher(dtype: Any, lanes: int) -> Callable[..., None]:
    width = tile_width(dtype)
    half = width // 2

    @portable
    def fetch(table: Array, columns: int, program: Array, at: int, target: Array, to: int) -> None:
        """Write the rows at program[at : at + lanes] as vectors from target[to], rounded up to a tile."""
        whole = (columns + half - 1) // width
        for tile in range(whole):
            store_tile(target, to + tile * width * lanes, load_tile(table[tile], program, at, lanes, width))
        if whole < len(table):
            store_tile(target, to + whole * width * lanes, load_tile(table[whole], program, at, lanes, half))

    return fetch
