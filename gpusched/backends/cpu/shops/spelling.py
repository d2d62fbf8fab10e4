"""Spells a genome or a job order out as rows of the lane table: each family's setup, then its jobs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.lanes import load, store
from gpusched.backends.cpu.shops.lane_tables import LaneData
from gpusched.backends.portable import Array, hot_loop, portable

_COPY = 16  # entries copied at once; the surplus is overwritten by the next family
SPARE_ROWS = 2 * _COPY

_Cursor = tuple[int, int, int]  # rows written, the last unit, and where the next one starts in a job order


@cache
def speller(grouped: bool, setups: bool, *, of_orders: bool) -> Callable[..., int]:
    """spell_out(data, genomes, count, placed, rows) lists the table's rows for `placed` units, and counts them."""

    @portable
    def add_unit(data: LaneData, genome: Array, position: int, rows: Array, cursor: _Cursor) -> _Cursor:
        units = len(data.unit_start) - 1
        length, previous, start = cursor
        if of_orders:  # hop from each family's first job to the next one's
            entry = np.uintp(2) * np.uint32(genome[np.uintp(start)])
            unit: Any = np.intp(data.units_by_job[entry])
            size: Any = np.intp(data.units_by_job[entry + np.uintp(1)])
        else:
            unit = np.intp(np.uint32(genome[np.uintp(position)]))
            start = data.unit_start[unit]
            size = data.unit_start[unit + 1] - start
        if setups:
            rows[np.uintp(length)] = data.setup_rows + previous * units + unit
            length += 1
        if not grouped:
            rows[np.uintp(length)] = unit
            return length + 1, unit, 0
        store(rows, length, load(genome, start, _COPY))
        if data.largest_unit > _COPY:  # unlike a test of this unit's size, it is never mispredicted
            store(rows, length + _COPY, load(genome, start + _COPY, _COPY))
            done = 2 * _COPY
            while done < size:
                store(rows, length + done, load(genome, start + done, _COPY))
                done += _COPY
        return length + size, unit, start + size

    @hot_loop
    def spell_out(data: LaneData, genomes: Array, count: int, placed: int, rows: Array) -> int:
        one = other = empty = (0, len(data.unit_start) - 1, 0)
        for lane in range(0, count, 2):  # two at a time, since each unit waits for the one before it
            one = other = empty
            first, second = genomes[np.uintp(lane)], genomes[np.uintp(min(lane + 1, count - 1))]
            for position in range(placed):
                one = add_unit(data, first, position, rows[np.uintp(lane)], one)
                other = add_unit(data, second, position, rows[np.uintp(lane + 1)], other)
        return one[0]

    return spell_out if grouped or setups else already_spelled


@portable
def already_spelled(data: LaneData, genomes: Array, count: int, placed: int, rows: Array) -> int:
    return placed
