"""The flow shop with lags or blocking. A block reaches back a stage, so each job crosses all tiles in its turn."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import convert, load, splat, store
from gpusched.backends.cpu.runtime.tiles import load_tile, split_bytes, tile_width, tiled, untiled
from gpusched.backends.cpu.shops.in_lanes import FETCHED_PER_LANE, LaneScratch, fetch_half, lane_pricer
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms, paired, paired_span, terms_of
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.transition import hand_over_tile
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import Shop


def handover_pricer(shop: Shop, lanes: int, data: LaneData) -> Pricer:
    terms, dtype = terms_of(shop), shop.time_type
    if terms.lags:
        data = _interleaved(data)
    if span := paired_span(data):
        data = paired(data, span)
    sweep = _sweep(dtype, lanes, terms, span > 0, span or tile_width(dtype))
    return lane_pricer(shop, lanes, sweep, 2 * (1 + data.stages + (span or tile_width(dtype))), data)


def _interleaved(data: LaneData) -> LaneData:
    """For each stage, the lag before it and then its time."""
    rows = untiled(data.table)
    columns = np.zeros((len(rows), 2 * data.stages), rows.dtype)
    columns[:, 1::2], columns[:, 2::2] = rows[:, : data.stages], rows[:, data.stages : data.columns]
    return data._replace(table=tiled(columns, rows.dtype), columns=2 * data.stages)


@cache
def _tile_loader(lanes: int, columns: int, in_pairs: bool) -> Callable[..., Any]:
    """`load_tile`, for a table that may hold two columns to a word."""
    words = columns // 2

    @portable
    def load_columns(table: Array, offsets: Array, at: int) -> Any:
        if in_pairs:
            return split_bytes(load_tile(table, offsets, at, lanes, words))
        return load_tile(table, offsets, at, lanes, columns)

    return load_columns


@cache
def _sweep(dtype: Any, lanes: int, terms: Terms, in_pairs: bool, span: int) -> Callable[..., None]:
    setups, lags, blocking, _ = terms
    width, stride = tile_width(dtype), 2 * lanes * span // (1 + lags)
    half = max(width // 2, 1 + lags)
    whole_tile, half_tile = (_tile_loader(lanes, columns, in_pairs) for columns in (span, half))

    @hot_loop
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        table, program, moments, state = data.table, scratch.program, scratch.moments, scratch.state
        for at in range(0, len(state), lanes):
            store(state, at, splat(0, dtype, lanes))
        for stage in range(data.stages):
            store(state, (2 * stage + 3) * lanes, splat(data.holds[stage], dtype, lanes))
        fetched, further = scratch.upcoming[0], scratch.upcoming[1] * length * FETCHED_PER_LANE * lanes
        whole_tiles = (data.columns - half + span - 1) // span
        travels, first_setup = splat(-1, dtype, lanes), splat(data.setup_rows * width, np.int32, lanes)
        for position in range(length):
            at = position * lanes
            fetch_half(fetched, position, lanes)
            fetch_half(fetched + further, position, lanes)
            if setups:
                travels = convert(load(program, at, lanes) < first_setup, dtype)
            moment = load(moments, at, lanes)
            for tile in range(whole_tiles):
                row = whole_tile(table[tile], program, at)
                moment = hand_over_tile(state, tile * stride, moment, row, travels, lags, blocking)
            if whole_tiles < len(table):
                rest = half_tile(table[whole_tiles], program, at)
                moment = hand_over_tile(state, whole_tiles * stride, moment, rest, travels, lags, blocking)
            store(moments, at, moment & travels)

    return sweep
