"""Folds each lane's completions into the objective's value: fold(data, length, count, scratch) fills `totals`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import convert, load, maximum, splat, store
from gpusched.backends.cpu.runtime.tiles import tile_width
from gpusched.backends.cpu.shops.lane_tables import LaneData
from gpusched.backends.cpu.shops.mixed_fold import price_of_change
from gpusched.backends.portable import portable
from gpusched.backends.shop import LATEST, PLAIN_SUM
from gpusched.backends.steps.shops.general.scoring import NO_JOBS, value_of, with_job

_SUMMED = 1 << 15  # 16-bit moments whose sum fits 32 bits


@cache
def lane_fold(dtype: Any, lanes: int, mixed: bool) -> Callable[..., None]:
    width, partial_sum = tile_width(dtype), np.int32 if dtype == np.uint16 else np.int64

    @portable
    def fold_completions(data: LaneData, length: int, count: int, scratch: Any) -> None:
        moments, totals = scratch.moments, scratch.totals
        total = splat(0, np.int64, lanes)
        if data.fold == LATEST:
            latest = splat(0, dtype, lanes)
            for position in range(length):
                latest = maximum(latest, load(moments, position * lanes, lanes))
            total = convert(latest, np.int64)
        elif data.fold == PLAIN_SUM:
            for block in range(0, length, _SUMMED):
                part = splat(0, partial_sum, lanes)
                for position in range(block, min(length, block + _SUMMED)):
                    part += convert(load(moments, position * lanes, lanes), partial_sum)
                total += convert(part, np.int64)
        store(totals, 0, total)
        if data.fold != LATEST and data.fold != PLAIN_SUM:
            for lane in range(count):
                weighted = 0
                for position in range(length):
                    at = position * lanes + lane
                    row = min(np.uint32(scratch.program[at]) // width, data.setup_rows)
                    weighted += data.jobs[row, 2] * max(0, moments[at] - data.jobs[row, 1])
                totals[lane] = weighted

    @portable
    def fold_mixed(data: LaneData, length: int, count: int, scratch: Any) -> None:
        mix, first_setup = data.mix, np.uintp(data.setup_rows)
        jobs = data.unit_start[len(data.unit_start) - 1] - data.unit_start[0]
        for lane in range(count):
            sums, setups = NO_JOBS, 0
            for position in range(length):
                at = np.uintp(position * lanes + lane)
                row = np.uintp(np.uint32(scratch.program[at]) // width)
                completion: Any = np.int64(scratch.moments[at])
                if row < first_setup:
                    sums = with_job(mix, sums, row, completion)
                else:
                    setups += price_of_change(mix, row - first_setup)
            scratch.totals[lane] = value_of(mix, sums, setups, jobs)

    return fold_mixed if mixed else fold_completions
