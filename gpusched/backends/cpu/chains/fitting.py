"""A forward beam over a pool of jobs, one to a SIMD lane. A child's *code* is parent << _PLACE_BITS | its job's place.

Its times are rescaled to fit 32 bits, so it only proposes orders.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.cpu.runtime.lanes import gather, load, mask_bits, maximum, select, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.cpu.runtime.vectors import lowest_bit, peek
from gpusched.backends.cpu.shops.single_line import steps_for
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.single_line import Details, SingleLine
from gpusched.backends.steps.rows import copy_row
from gpusched.model.quantities import IntArray

_LANES = 16
_PLACE_BITS = 16
_PLACE, _CODE = (1 << _PLACE_BITS) - 1, (1 << 32) - 1
_NOTHING = 2**63 - 1
_TOLL, _FAMILY, _ROW = range(3)  # a tile's vectors


class Beam(NamedTuple):
    jobs: Any  # [place]
    tiles: Any  # int32 [tile][vector][lane]
    states: Any  # int32 [level & 1][node][word]
    guides: Any  # int32 [node], less the first node's
    open_jobs: Any  # uint16 [level & 1][node][tile]: a bit for each lane
    codes: Any  # uint32 [level][node]
    heap: Any  # int64 [node]: guide << 32 | code, the worst first
    priced: Any  # [lane]


@portable
def _replace_worst(heap: Array, key: int) -> None:
    at, child = 0, 1
    while child < len(heap):
        child += 1 if child + 1 < len(heap) and heap[np.uintp(child + 1)] > heap[np.uintp(child)] else 0
        if heap[np.uintp(child)] <= key:
            break
        heap[np.uintp(at)] = heap[np.uintp(child)]
        at, child = child, 2 * child + 1
    heap[np.uintp(at)] = key


@portable
def _spread(value: Any) -> Lanes:
    return splat(value, np.int32, _LANES)


@cache
def _descent_kernel(details: Details) -> Callable[..., int]:
    run_job, (setups, skips, lags, holds, no_wait) = steps_for(np.int32, details).run_job, details

    @portable
    def lost_time(line: SingleLine, tile: Array, state: Array) -> Lanes:
        """A job's wait for a machine is also lost on those that it holds: the last, or without waiting, all so far."""
        stages, zero = len(line.holds), _spread(0)
        moment, lost, held = (
            load(tile, _ROW * _LANES, _LANES),
            zero - load(tile, _TOLL * _LANES, _LANES),
            zero,
        )
        changes = load(tile, _FAMILY * _LANES, _LANES) * _spread(stages)
        for stage in range(stages):
            time, ready = load(tile, (_ROW + 1 + stage) * _LANES, _LANES), _spread(peek(state, stage))
            free, skipped = ready, time < zero if skips else zero
            if setups:
                ready += gather(
                    line.setups, peek(state, stages + stage) * line.setups.shape[1] * stages + stage, changes
                )
            start = maximum(moment, ready)
            lost += select(skipped, zero, start - free + ((start - moment) * held if holds else zero))
            held = select(skipped, held, held + _spread(1) if no_wait else _spread(line.holds[stage]))
            lag = load(tile, (_ROW + 1 + stages + stage) * _LANES, _LANES) if lags else zero
            moment = select(skipped, moment, start + time + lag)
        return lost

    @portable
    def list_children(line: SingleLine, beam: Beam, side: int, node: int) -> None:
        state, guide, open_jobs = (
            beam.states[side, node],
            _spread(beam.guides[node]),
            beam.open_jobs[side, node],
        )
        for tile in range(len(open_jobs)):
            if open_jobs[tile]:
                guides = guide + lost_time(line, beam.tiles[tile], state)
                hits = mask_bits(guides <= _spread(beam.heap[0] >> 32)) & open_jobs[tile]
                store(beam.priced, 0, guides)
                while hits:
                    lane = lowest_bit(hits)
                    key = peek(beam.priced, lane) << 32 | node << _PLACE_BITS | tile * _LANES + lane
                    if key < beam.heap[0]:
                        _replace_worst(beam.heap, key)
                    hits &= hits - 1

    def descend(line: SingleLine, beam: Beam, count: int, first: int, stop: int) -> int:
        """Returns the number of nodes."""
        for level in range(first, stop):
            old, new = level & 1, ~level & 1
            for at in range(len(beam.heap)):
                beam.heap[at] = _NOTHING
            for node in range(count):
                list_children(line, beam, old, node)
            count = base = 0
            for key in beam.heap:
                if key != _NOTHING:
                    base = base if count else key >> 32
                    parent, place = (key & _CODE) >> _PLACE_BITS, key & _PLACE
                    beam.codes[level, count], beam.guides[count] = key & _CODE, (key >> 32) - base
                    run_job(
                        line, np.uintp(beam.jobs[place]), beam.states[old, parent], beam.states[new, count]
                    )
                    copy_row(beam.open_jobs[old, parent], beam.open_jobs[new, count])
                    beam.open_jobs[new, count, place // _LANES] ^= 1 << place % _LANES
                    count += 1
        return count

    return kernel(descend)


class CpuFitter:
    def __init__(self, line: SingleLine, details: Details) -> None:
        self._line, self._kernel = line, _descent_kernel(details)

    def plant(self, state: Any, pool: IntArray, tolls: Any, width: int, levels: int) -> None:
        line, count = self._line, -(-len(pool) // _LANES)
        padded = np.resize(pool, (count, _LANES))
        tiles = aligned_zeros((count, _ROW + line.rows.shape[1], _LANES), np.int32)
        tiles[:, _TOLL], tiles[:, _FAMILY] = (
            np.resize(tolls.clip(-(2**29), 2**29), padded.shape),
            line.family[padded],
        )
        tiles[:, _ROW:] = line.rows[padded].transpose(0, 2, 1)
        self._beam = beam = Beam(
            np.array(pool, np.int64),
            tiles.reshape(count, -1),
            np.zeros((2, width, len(state)), np.int32),
            np.zeros(width, np.int32),
            np.zeros((2, width, count), np.uint16),
            np.zeros((levels, width), np.uint32),
            np.zeros(width, np.int64),
            np.zeros(_LANES, np.int32),
        )
        beam.states[0, 0], self._level, self._count = state, 0, 1
        beam.open_jobs[0, 0] = (1 << np.minimum(_LANES, len(pool) - _LANES * np.arange(count))) - 1

    def descend(self, levels: int) -> None:
        first, self._level = self._level, min(len(self._beam.codes), self._level + levels)
        self._count = self._kernel(self._line, self._beam, self._count, first, self._level)

    def best(self) -> tuple[IntArray, Any]:
        beam, states = self._beam, self._beam.states[self._level & 1, : self._count]
        is_complete, places = self._level == len(beam.jobs), []
        node = leaf = int(
            (
                states[:, : len(self._line.holds)].max(axis=1) if is_complete else beam.guides[: self._count]
            ).argmin()
        )
        for level in range(self._level - 1, -1, -1):
            node, place = divmod(beam.codes.item(level, node), 1 << _PLACE_BITS)
            places.append(place)
        return np.array(places[::-1]), states[leaf]
