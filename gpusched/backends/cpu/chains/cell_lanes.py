"""A cell's schedules spelled out, one to a SIMD lane: each position's times and setups in running order.

Pricing them is plain vector loads, and a move rewrites only the positions that it changes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import convert, load, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, Shop
from gpusched.backends.steps.chains.annealing import apply_move

LANES = 8
_TILE = 5  # stages swept together


class Layout(NamedTuple):
    """What the kernels are compiled for. A position holds its job's times, then the setups before it."""

    dtype: Any
    tiles: int
    time_tiles: int  # fewer than `tiles` where short times go two to a word, which halves a move's stores
    has_release: bool

    @property
    def position_size(self) -> int:
        return (self.time_tiles + self.tiles) * _TILE * LANES


class CellData(NamedTuple):
    times: Any  # [gene][word]
    setups: Any  # [from family][to family][stage]; the last `from` is an empty machine
    release: Any  # [gene]
    family: Any  # [gene]
    bounds: Any  # [family] its first gene
    latest: bool


class CellLanes(NamedTuple):
    starts: Any  # [lane][rank]: the position at which that family of the order starts
    shifts: Any  # [lane][family]: from a place in the genome to its position
    table: Any  # [position][word][lane]
    release: Any  # [position][lane]
    moments: Any
    totals: Any


def lay_out(shop: Shop) -> tuple[Layout, CellData]:
    tables, encoding, dtype = shop.tables, shop.encoding, shop.time_type
    stages, units = shop.problem.num_stages, encoding.units
    tiles = -(-stages // _TILE)
    time_tiles = -(-tiles // 2) if tables.times.max() < 256 else tiles
    words = time_tiles * _TILE
    times = np.pad(tables.times, ((units, 0), (0, 2 * words - stages)))
    return Layout(dtype, tiles, time_tiles, bool(tables.release.any())), CellData(
        times=(times[:, :words] | times[:, words:] << 8).astype(dtype).ravel(),
        setups=np.pad(shop.unit_setups(), ((0, 0), (0, 0), (0, -stages % _TILE))).astype(dtype).ravel(),
        release=np.pad(tables.release, (units, 0)).astype(dtype),
        family=np.repeat(np.arange(-1, units), np.diff(encoding.bounds)).astype(np.uint32),
        bounds=tables.unit_start + units,
        latest=tables.fold == LATEST,
    )


def new_lanes(shop: Shop, layout: Layout) -> CellLanes:
    jobs, families = shop.problem.num_jobs, shop.encoding.units
    return CellLanes(
        starts=aligned_zeros((LANES, families), np.int64),
        shifts=aligned_zeros((LANES, families), np.int64),
        table=aligned_zeros(jobs * layout.position_size, layout.dtype),
        release=aligned_zeros(jobs * LANES, layout.dtype),
        moments=aligned_zeros(jobs * LANES, layout.dtype),
        totals=aligned_zeros(LANES, np.int64),
    )


@portable
def _advance(front: Any, arrival: Any, table: Array, at: int, reading: tuple[int, Any, Any]) -> Any:
    to_setups, shift, mask = reading
    time = (load(table, at, LANES) >> shift) & mask
    return advance(arrival, front, load(table, at + to_setups, LANES), time)


def sweeper(layout: Layout) -> Callable[..., None]:
    dtype, tiles, time_tiles, _ = layout
    size, time_mask = layout.position_size, 255 if time_tiles < tiles else -1

    @portable
    def sweep(data: CellData, lanes: CellLanes) -> None:
        """Write each lane's value to `totals`."""
        table, arrivals, moments = lanes.table, lanes.release, lanes.moments
        for tile in range(tiles):
            a = b = c = d = e = splat(0, dtype, LANES)
            at = tile % time_tiles * _TILE * LANES
            shift, mask = splat(tile // time_tiles * 8, dtype, LANES), splat(time_mask, dtype, LANES)
            reading = ((time_tiles + tile) * _TILE * LANES - at, shift, mask)
            for job in range(0, len(moments), LANES):
                a = _advance(a, load(arrivals, job, LANES), table, at, reading)
                b = _advance(b, a, table, at + LANES, reading)
                c = _advance(c, b, table, at + 2 * LANES, reading)
                d = _advance(d, c, table, at + 3 * LANES, reading)
                e = _advance(e, d, table, at + 4 * LANES, reading)
                store(moments, job, e)
                at += size
            arrivals = moments
        total = splat(0, np.int64, LANES)
        for job in range(len(moments) - LANES if data.latest else 0, len(moments), LANES):
            total += convert(load(moments, job, LANES), np.int64)
        store(lanes.totals, 0, total)

    return sweep


@portable
def _write_row(rows: Array, row: Any, words: int, table: Array, at: int) -> None:
    for word in range(words):
        table[np.uintp(at + word * LANES)] = rows[np.uintp(np.intp(row) * words + word)]


def writers(layout: Layout) -> tuple[Callable[..., None], Callable[..., None]]:
    size, has_release = layout.position_size, layout.has_release
    time_words, setup_words = layout.time_tiles * _TILE, layout.tiles * _TILE

    @portable
    def write_job(data: CellData, gene: Any, lanes: CellLanes, lane: int, position: int) -> None:
        _write_row(data.times, gene, time_words, lanes.table, position * size + lane)
        if has_release:
            lanes.release[position * LANES + lane] = data.release[gene]

    @portable
    def write_setups(data: CellData, row: Any, lanes: CellLanes, lane: int, position: int) -> None:
        _write_row(data.setups, row, setup_words, lanes.table, position * size + time_words * LANES + lane)

    @portable
    def write_families(
        data: CellData, genome: Array, lanes: CellLanes, lane: int, low: int, high: int
    ) -> None:
        """Write the families of ranks low..high, and the setup after them."""
        starts, shifts, families = lanes.starts[lane], lanes.shifts[lane], len(data.bounds) - 1
        for rank in range(low + 1, high + 1):  # row 0, from a family to itself, is all zeros
            write_setups(data, 0, lanes, lane, starts[np.uintp(rank)])
        position, previous = starts[low], genome[low - 1] if low else families
        for rank in range(low, min(families, high + 2)):
            family = np.intp(np.uint32(genome[np.uintp(rank)]))
            write_setups(data, previous * families + family, lanes, lane, position)
            first, stop = data.bounds[family], data.bounds[family + 1]
            starts[np.uintp(rank)], shifts[family] = position, position - first
            for place in range(first, stop if rank <= high else first):
                write_job(data, genome[np.uintp(place)], lanes, lane, position + place - first)
            position, previous = position + stop - first, family

    @portable
    def move(
        data: CellData, genome: Array, lanes: CellLanes, lane: int, source: int, target: int, swap: bool
    ) -> None:
        """Apply the move to the genome and to its lane."""
        if source < data.bounds[0]:
            apply_move(genome, source, target, swap)
            write_families(data, genome, lanes, lane, min(source, target), max(source, target))
            return
        shift = lanes.shifts[lane, data.family[np.uintp(source)]]
        stride = target - source if swap else 1 if target > source else -1
        moved, at = genome[np.uintp(source)], source
        while at != target:
            genome[np.uintp(at)] = gene = genome[np.uintp(at + stride)]
            write_job(data, gene, lanes, lane, at + shift)
            at += stride
        genome[np.uintp(target)] = moved
        write_job(data, moved, lanes, lane, target + shift)

    return write_families, move
