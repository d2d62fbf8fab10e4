"""The permutation flow shop and the manufacturing cell: a tile of machines stays in registers for all jobs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.cpu.lanes import convert, load, splat, store
from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.cpu.shops.in_lanes import LaneData, lane_pricer
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.tiles import advance_tile, load_tile, repeated, split_bytes, tile_width
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import Shop


def flow_pricer(shop: Shop, lanes: int) -> Pricer:
    ticks = shop.problem._ticks
    tables = (ticks.times, ticks.initial_setups, ticks.times if ticks.setups is None else ticks.setups)
    paired = shop.time_type == np.uint16 and all(table.max() < 256 for table in tables)
    pricer = lane_pricer(shop, lanes, _sweep(shop.time_type, lanes, shop.has_setups, paired), 0)
    return (
        pricer._replace(data=pricer.data._replace(table=_pair_bytes(pricer.data.table))) if paired else pricer
    )


def _pair_bytes(table: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Two stages to a word, in the first half of each tile. That halves the transposing."""
    tiles = table.reshape(len(table), -1, 8)
    paired = aligned_zeros(tiles.shape, np.uint16)
    paired[:, :, :4] = tiles[:, :, 0::2] | tiles[:, :, 1::2] << 8
    return paired.reshape(table.shape)


@cache
def _sweep(dtype: Any, lanes: int, setups: bool, paired: bool) -> Callable[..., None]:
    width = tile_width(dtype)
    whole_tile, half_tile = (
        _sweep_tile(dtype, lanes, setups, paired, stages) for stages in (width, width // 2)
    )

    @portable
    def sweep(data: LaneData, program: Array, length: int, moments: Array, _: Array) -> None:
        for tile in range(len(data.table)):
            if data.stages - tile * width > width // 2:
                whole_tile(data.table[tile], program, length, moments, data.setup_rows * width)
            else:
                half_tile(data.table[tile], program, length, moments, data.setup_rows * width)

    return sweep


def _sweep_tile(dtype: Any, lanes: int, setups: bool, paired: bool, stages: int) -> Callable[..., None]:
    words = stages // 2 if paired else stages
    unpack = split_bytes if paired else _as_it_is

    @hot_loop
    def sweep_tile(table: Array, program: Array, length: int, moments: Array, first_setup: int) -> None:
        fronts = repeated(splat(0, dtype, lanes), stages)
        travels = splat(-1, dtype, lanes)
        for position in range(length):
            at = position * lanes
            if setups:  # a setup waits for its own machine only
                travels = convert(load(program, at, lanes) < splat(first_setup, np.int32, lanes), dtype)
            times = unpack(load_tile(table, program, at, lanes, words))
            fronts = advance_tile(fronts, load(moments, at, lanes), times, travels)
            store(moments, at, fronts[-1] & travels)

    return sweep_tile


@portable
def _as_it_is(tile: Any) -> Any:
    return tile
