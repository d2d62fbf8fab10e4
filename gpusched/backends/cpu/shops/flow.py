"""The permutation flow shop and the manufacturing cell: a tile of machines stays in registers for all jobs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.lanes import convert, load, splat, store
from gpusched.backends.cpu.shops.in_lanes import LaneData, lane_pricer
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.tiles import advance_tile, load_tile, repeated, tile_width
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop


def flow_pricer(shop: Shop, lanes: int) -> Pricer:
    return lane_pricer(shop, lanes, _sweep(shop.time_type, lanes, shop.has_setups), 0)


@cache
def _sweep(dtype: Any, lanes: int, setups: bool) -> Callable[..., None]:
    width = tile_width(dtype)
    whole_tile, half_tile = (_sweep_tile(dtype, lanes, setups, stages) for stages in (width, width // 2))

    @portable
    def sweep(data: LaneData, program: Array, length: int, moments: Array, _: Array) -> None:
        for tile in range(len(data.table)):
            if data.stages - tile * width > width // 2:
                whole_tile(data.table[tile], program, length, moments, data.setup_rows * width)
            else:
                half_tile(data.table[tile], program, length, moments, data.setup_rows * width)

    return sweep


def _sweep_tile(dtype: Any, lanes: int, setups: bool, stages: int) -> Callable[..., None]:
    @portable
    def sweep_tile(table: Array, program: Array, length: int, moments: Array, first_setup: int) -> None:
        fronts = repeated(splat(0, dtype, lanes), stages)
        travels = splat(-1, dtype, lanes)
        for position in range(length):
            at = position * lanes
            if setups:  # a setup waits for its own machine only
                travels = convert(load(program, at, lanes) < splat(first_setup, np.int32, lanes), dtype)
            times = load_tile(table, program, at, lanes, stages)
            fronts = advance_tile(fronts, load(moments, at, lanes), times, travels)
            store(moments, at, fronts[-1] & travels)

    return sweep_tile
