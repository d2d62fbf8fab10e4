"""Annealing a few chains on a cell, one chain to a SIMD lane.

A move changes little, so each lane keeps its chain's times in running order and rewrites only the jobs that
moved. The sweep is then plain vector loads. The chains take exactly the path of `Backend.anneal`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from gpusched.backends.cpu.backend import CpuBackend
from gpusched.backends.cpu.entry_points import anneal_kernel
from gpusched.backends.cpu.lanes import convert, load, mask_bits, maximum, splat, store
from gpusched.backends.cpu.memory import aligned_copy, aligned_zeros
from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Chains, Moves
from gpusched.backends.shop import LATEST, WEIGHTED_SUM, Shop
from gpusched.backends.steps.annealing import WORDS_PER_CHAIN

_LANES = 8
_TILE = 5  # stages swept together
_SETUPS = _TILE * _LANES  # a tile holds a job's times, then the setups that precede it
_TILE_SIZE = 2 * _SETUPS
_COMPARED = 16
_MOST_OPERATIONS = 8192  # beyond this the lanes outgrow the cache
_STALE = -1


class CellData(NamedTuple):
    times: Any  # [gene][stage], padded to whole tiles
    setups: Any  # [from family][to family][stage]; the last `from` is an empty machine
    release: Any  # [gene]
    family: Any  # [gene]
    bounds: Any  # [family] its first gene
    tiles: int
    has_release: bool
    latest: bool


class CellLanes(NamedTuple):
    held: Any  # [lane][gene]: the genome that the lane's times spell out
    starts: Any  # [lane][rank]: the position at which that family of the order starts
    shifts: Any  # [lane][family]: from a place in the genome to its position
    table: Any  # [position][tile][times, setups][stage][lane]
    release: Any  # [position][lane]
    moments: Any
    totals: Any


def suits(shop: Shop, chains: int) -> bool:
    is_cell = shop.kind == "flow" and shop.encoding.grouped and shop.has_setups
    small = chains <= _LANES and shop.problem.times.size <= _MOST_OPERATIONS
    return is_cell and small and shop.tables.fold != WEIGHTED_SUM


def anneal_cell(cpu: CpuBackend, shop: Shop, chains: Chains, moves: Moves, steps: int, key: int) -> None:
    if CellData not in shop.prepared:
        shop.prepared[CellData] = _cell_data(shop)
    data = shop.prepared[CellData]

    def new_scratch() -> tuple[Any, ...]:
        return aligned_zeros(_LANES * WORDS_PER_CHAIN, np.int64), _new_lanes(shop, data.tiles)

    arguments = (_LANES, data, shop.encoding.job_base, chains, moves, steps, key)
    kernel = anneal_kernel(_price(shop.time_type, data.tiles))
    cpu.run(kernel, len(chains.values), arguments, (shop, new_scratch), steps * shop.nanoseconds, _LANES)


def _cell_data(shop: Shop) -> CellData:
    tables, encoding, dtype = shop.tables, shop.encoding, shop.time_type
    stages, units = shop.problem.num_stages, encoding.units
    padding = (0, -stages % _TILE)
    return CellData(
        times=np.pad(tables.times, ((units, 0), padding)).astype(dtype).ravel(),
        setups=np.pad(shop.unit_setups(), ((0, 0), (0, 0), padding)).astype(dtype).ravel(),
        release=np.pad(tables.release, (units, 0)).astype(dtype),
        family=np.repeat(np.arange(-1, units), np.diff(encoding.bounds)).astype(np.uint32),
        bounds=tables.unit_start + units,
        tiles=-(-stages // _TILE),
        has_release=bool(tables.release.any()),
        latest=tables.fold == LATEST,
    )


def _new_lanes(shop: Shop, tiles: int) -> CellLanes:
    jobs, encoding, dtype = shop.problem.num_jobs, shop.encoding, shop.time_type
    return CellLanes(
        held=aligned_copy(np.full((_LANES, encoding.length), _STALE, np.int32)),
        starts=aligned_zeros((_LANES, encoding.units), np.int64),
        shifts=aligned_zeros((_LANES, encoding.units), np.int64),
        table=aligned_zeros(jobs * tiles * _TILE_SIZE, dtype),
        release=aligned_zeros(jobs * _LANES, dtype),
        moments=aligned_zeros(jobs * _LANES, dtype),
        totals=aligned_zeros(_LANES, np.int64),
    )


@portable
def _changed(genome: Array, held: Array, at: int, stop: int) -> int:
    """A bit for each of the next genes before `stop` that differs from the one held."""
    bits = mask_bits(load(genome, at, _COMPARED) != load(held, at, _COMPARED))
    return bits & ((1 << min(_COMPARED, stop - at)) - 1)


@portable
def _advance(front: Any, arrival: Any, table: Array, at: int) -> Any:
    return maximum(front + load(table, at + _SETUPS, _LANES), arrival) + load(table, at, _LANES)


@cache
def _price(dtype: Any, tiles: int) -> Callable[..., None]:
    @portable
    def _write_row(rows: Array, row: int, table: Array, position: int, offset: int) -> None:
        for tile in range(tiles):
            source, target = (row * tiles + tile) * _TILE, (position * tiles + tile) * _TILE_SIZE + offset
            for stage in range(_TILE):
                table[np.uintp(target + stage * _LANES)] = rows[np.uintp(source + stage)]

    @portable
    def _write_job(
        data: CellData, genome: Array, lanes: CellLanes, lane: int, place: Any, position: int
    ) -> None:
        lanes.held[np.uintp(lane), place] = gene = genome[place]
        _write_row(data.times, gene, lanes.table, position, lane)
        if data.has_release:
            lanes.release[position * _LANES + lane] = data.release[gene]

    @portable
    def _follow_families(data: CellData, genome: Array, lanes: CellLanes, lane: int) -> None:
        """Move the setups of the stretch of families that changed, and mark its jobs as stale."""
        held, starts, families = lanes.held[lane], lanes.starts[lane], len(data.bounds) - 1
        low, high = families, -1
        for at in range(0, families, _COMPARED):
            bits = _changed(genome, held, at, families)
            if bits:
                low, high = min(low, at + trailing_zeros(bits)), at + 63 - leading_zeros(bits)
        if high < 0:
            return
        for rank in range(low + 1, high + 1):  # row 0, from a family to itself, is all zeros
            _write_row(data.setups, 0, lanes.table, starts[rank], _SETUPS + lane)
        position, previous = starts[low], genome[low - 1] if low else families
        for rank in range(low, min(families, high + 2)):
            family = genome[rank]
            _write_row(data.setups, previous * families + family, lanes.table, position, _SETUPS + lane)
            first, stop = data.bounds[family], data.bounds[family + 1]
            if held[rank] != family or starts[rank] != position:
                held[rank], starts[rank], lanes.shifts[lane, family] = family, position, position - first
                for place in range(first, stop):
                    _write_job(data, genome, lanes, lane, np.uintp(place), position + place - first)
            position, previous = position + stop - first, family

    @portable
    def _follow_jobs(data: CellData, genome: Array, lanes: CellLanes, lane: int) -> None:
        held, shifts = lanes.held[lane], lanes.shifts[lane]
        for at in range(data.bounds[0], len(genome), 64):
            bits = 0
            for part in range(0, min(64, len(genome) - at), _COMPARED):
                bits |= _changed(genome, held, at + part, len(genome)) << part
            while bits:
                place = np.uintp(at + trailing_zeros(bits))
                bits &= bits - 1
                _write_job(data, genome, lanes, lane, place, np.intp(place) + shifts[data.family[place]])

    @portable
    def price(
        data: CellData, genomes: Array, first: int, count: int, _: int, values: Array, lanes: CellLanes
    ) -> None:
        for lane in range(first, first + count):
            _follow_families(data, genomes[lane], lanes, lane)
            _follow_jobs(data, genomes[lane], lanes, lane)
        table, arrivals, moments = lanes.table, lanes.release, lanes.moments
        for tile in range(tiles):
            a = b = c = d = e = splat(0, dtype, _LANES)
            at = tile * _TILE_SIZE
            for job in range(0, len(moments), _LANES):
                a = _advance(a, load(arrivals, job, _LANES), table, at)
                b = _advance(b, a, table, at + _LANES)
                c = _advance(c, b, table, at + 2 * _LANES)
                d = _advance(d, c, table, at + 3 * _LANES)
                e = _advance(e, d, table, at + 4 * _LANES)
                store(moments, job, e)
                at += tiles * _TILE_SIZE
            arrivals = moments
        total = splat(0, np.int64, _LANES)
        for job in range(len(moments) - _LANES if data.latest else 0, len(moments), _LANES):
            total += convert(load(moments, job, _LANES), np.int64)
        store(lanes.totals, 0, total)
        for member in range(count):
            values[member] = lanes.totals[first + member]

    return price
