"""The permutation flow shop and the manufacturing cell: a tile of machines stays in registers for all jobs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import convert, load, splat, store
from gpusched.backends.cpu.runtime.tiles import (
    load_tile,
    repeated,
    split_bytes,
    tile_width,
    tiled,
    untiled,
)
from gpusched.backends.cpu.shops.handovers import handover_pricer
from gpusched.backends.cpu.shops.in_lanes import FETCHED_PER_LANE, LaneScratch, fetch_half, lane_pricer
from gpusched.backends.cpu.shops.lane_tables import (
    BYTE,
    LaneData,
    Terms,
    lane_data,
    paired,
    paired_span,
    terms_of,
)
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.transition import advance_tile
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import LATEST, SKIPPED, Shop


def flow_pricer(shop: Shop, lanes: int, *, of_orders: bool = False) -> Pricer:
    """With `of_orders` it prices job orders that keep each family together, instead of genomes."""
    data, terms, dtype = lane_data(shop, by_job=of_orders), terms_of(shop), shop.time_type
    if terms.lags or terms.blocking:
        return handover_pricer(shop, lanes, data)
    if span := paired_span(data, terms.skips):
        # A makespan loses its bias only after the fold, which is too late for a change of clock.
        may_bias = terms.setups and not data.has_release and (data.clock is None or data.fold != LATEST)
        data = paired(_biased(shop, data) if may_bias else data, span, terms.skips)
    terms = terms._replace(setups=terms.setups and not data.bias)
    sweep = _sweep(dtype, lanes, terms, span > 0, span or tile_width(dtype))
    return lane_pricer(shop, lanes, _removing_bias(sweep, lanes) if data.bias else sweep, 0, data)


def _biased(shop: Shop, data: LaneData) -> LaneData:
    """Lengthen every operation by the longest setup, where all still fits.

    Each front then leads the one before it by more than any setup, so a setup's row cannot delay the next
    stage, and the plain recurrence serves. The i-th job (from 0) completes (i + stages) · bias late.
    """
    bias = int(data.table[:, data.setup_rows * tile_width(np.uint16) :].max())
    rows = untiled(data.table)[:, : data.stages]
    rows[: data.setup_rows] += bias
    initial = rows[-shop.encoding.units :]  # these meet fronts of 0, so they add up along the stages
    initial[:, 1:] = initial[:, 1:] + bias - initial[:, :-1]
    latest = shop.latest_time + (shop.problem.num_jobs + data.stages) * bias
    if latest >= 2**16 or rows.max() >= BYTE:
        return data
    return data._replace(table=tiled(rows, np.uint16), bias=bias)


@cache
def _removing_bias(biased_sweep: Callable[..., None], lanes: int) -> Callable[..., None]:
    width = tile_width(np.uint16)

    @portable
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        biased_sweep(data, scratch, length)
        if data.fold == LATEST:  # one subtraction from the makespan will do
            return
        program, moments = scratch.program, scratch.moments
        first_setup = splat(data.setup_rows * width, np.int32, lanes)
        bias, late = (
            splat(data.bias, np.uint16, lanes),
            splat((data.stages - 1) * data.bias, np.uint16, lanes),
        )
        for position in range(length):
            at = position * lanes
            is_job = convert(load(program, at, lanes) < first_setup, np.uint16)
            late += bias & is_job
            store(moments, at, (load(moments, at, lanes) - late) & is_job)

    return sweep


@cache
def _sweep(dtype: Any, lanes: int, terms: Terms, in_pairs: bool, span: int) -> Callable[..., None]:
    width = tile_width(dtype)
    whole_tile, half_tile = (
        _sweep_tile(dtype, lanes, terms, in_pairs, stages) for stages in (span, width // 2)
    )

    @portable
    def sweep(data: LaneData, scratch: LaneScratch, length: int) -> None:
        for tile in range(len(data.table)):
            half = scratch.upcoming[1] * length * FETCHED_PER_LANE * lanes  # untold, stay within `program`
            fetched = scratch.upcoming[0] + min(tile, 1) * half
            upcoming = (fetched, fetched + half if len(data.table) == 1 else 0)
            arguments = (scratch.program, length, scratch.moments, data.setup_rows * width, upcoming)
            if data.stages - tile * span > width // 2:
                whole_tile(data.table[tile], *arguments)
            else:
                half_tile(data.table[tile], *arguments)

    return sweep


def _sweep_tile(dtype: Any, lanes: int, terms: Terms, in_pairs: bool, stages: int) -> Callable[..., None]:
    words, setups = stages // 2 if in_pairs else stages, terms.setups
    skipped = terms.skips * (BYTE - 1 if in_pairs else SKIPPED)

    @hot_loop
    def sweep_tile(
        table: Array, program: Array, length: int, moments: Array, first_setup: int, upcoming: tuple[int, int]
    ) -> None:
        fronts = repeated(splat(0, dtype, lanes), stages)
        travels = splat(-1, dtype, lanes)
        for position in range(length):
            at = position * lanes
            fetch_half(upcoming[0], position, lanes)
            if upcoming[1]:
                fetch_half(upcoming[1], position, lanes)
            if setups:  # a setup waits for its own machine only
                travels = convert(load(program, at, lanes) < splat(first_setup, np.int32, lanes), dtype)
            tile = load_tile(table, program, at, lanes, words)
            times = split_bytes(tile) if in_pairs else tile
            fronts, moment = advance_tile(fronts, load(moments, at, lanes), times, travels, skipped)
            store(moments, at, moment & travels)

    return sweep_tile
