"""A shop's tables, laid out for the kernels that hold one genome in each SIMD lane."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.tiles import tile_width, tiled, untiled
from gpusched.backends.cpu.shops.mixed_fold import MIXED, mix_of
from gpusched.backends.cpu.shops.shifts import clock_of
from gpusched.backends.shop import SKIPPED, Shop
from gpusched.model.profile import BLOCKING, DOWNTIME, LAGS, SKIPS
from gpusched.model.ticks import CANNOT

BYTE = 256
_PAIRED_SPANS = (8, 10)  # columns to a tile: the longer if it saves a pass. More would not fit the registers.


class Terms(NamedTuple):
    """The terms of the transition that a kernel is compiled with."""

    setups: bool = False
    lags: bool = False
    blocking: bool = False
    skips: bool = False  # with none of the others


def terms_of(shop: Shop) -> Terms:
    return Terms(shop.has_setups, *(term in shop.profile.features for term in (LAGS, BLOCKING, SKIPS)))


class LaneData(NamedTuple):
    """A job's row has its time on each stage, or on each machine, and then any lags between stages or its family.

    With skips, the columns that pad a tile are skipped too, or they would keep the jobs in order.
    """

    table: Any  # tiled rows: one for each gene (or job), then setups by [from unit][to unit]
    jobs: Any  # [row][release, target, weight], and then zeros, which stand for every setup
    unit_start: Any  # each unit's first job gene
    units_by_job: Any  # [job][its unit, the unit's size]; empty where rows are genes
    largest_unit: int
    machine_start: Any
    stages: int
    columns: int
    lines: int
    setup_rows: int  # the first of them
    has_release: bool
    no_wait: bool
    fold: int
    holds: Any  # [stage] all ones where it blocks
    mix: Any  # with the fold MIXED
    clock: Any  # with shared downtime; see shifts.py
    bias: int = 0  # added to each job's times in the table; pricing takes it off again
    setups: Any = None  # `Shop.setups_by_stage`, where they are not rows


def has_setup_rows(shop: Shop) -> bool:
    """Whether all stages change over between the same two units, so that one row has their setups."""
    return shop.has_setups and shop.kind != "changeovers"


def lane_data(shop: Shop, *, by_job: bool = False) -> LaneData:
    """The table of genomes or, `by_job`, that of job orders."""
    if (LaneData, by_job) not in shop.prepared:
        tables, ticks, encoding = shop.tables, shop.ticks, shop.encoding
        base = encoding.units if encoding.grouped and not by_job else 0
        release = ticks.calendars[0].worked_by(ticks.release)

        def in_rows(of_jobs: Any) -> Any:
            return of_jobs if by_job else np.pad(of_jobs[encoding.job_of_slot], ((base, 0), (0, 0)))

        rows, mix = in_rows(_job_rows(shop)), mix_of(shop)
        jobs = in_rows(np.column_stack([release, shop.objective.targets, shop.objective.weights]))
        sizes, units = np.diff(tables.unit_start), encoding.unit_of_job if by_job else np.zeros(0, np.int64)
        shop.prepared[LaneData, by_job] = LaneData(
            table=_with_setup_rows(shop, rows),
            jobs=np.pad(jobs, ((0, 1), (0, 0))),
            unit_start=tables.unit_start + base,
            units_by_job=np.column_stack([units, sizes[units]]).astype(np.uint32).ravel(),
            largest_unit=int(sizes.max()),
            machine_start=tables.machine_start,
            stages=shop.problem.num_stages,
            columns=rows.shape[1],
            lines=tables.lines,
            setup_rows=len(jobs),
            has_release=bool(release.any()),
            no_wait=tables.no_wait,
            fold=tables.fold if mix is None else MIXED,
            holds=(-1 * ticks.blocking).astype(shop.time_type),
            mix=mix and mix._replace(prices=in_rows(mix.prices[encoding.slot_of_job])),
            clock=clock_of(shop) if DOWNTIME in shop.profile.features else None,
        )
    return shop.prepared[LaneData, by_job]


def _with_setup_rows(shop: Shop, rows: Any) -> Any:
    """Tiled. The setups go straight to their places, since copies of a large table take much of a short search."""
    units, width = shop.encoding.units, tile_width(shop.time_type)
    spare = (units + 1) * units * has_setup_rows(shop)
    table = tiled(rows, shop.time_type, SKIPPED * terms_of(shop).skips, spare)
    for tile, first in enumerate(range(0, shop.problem.num_stages if spare else 0, width)):
        block = table[tile, len(rows) * width :].reshape(units + 1, units, width)
        shop.write_unit_setups(slice(first, first + width), block[:, :, : shop.problem.num_stages - first])
    return table


def _job_rows(shop: Shop) -> Any:
    ticks, times = shop.ticks, np.where(shop.ticks.visits, shop.ticks.times, SKIPPED)
    if ticks.machine_times is not None:
        times = np.where(ticks.machine_times == CANNOT, np.iinfo(shop.time_type).max, ticks.machine_times)
    if shop.kind == "changeovers":
        return np.column_stack([times, shop.tables.family[shop.encoding.slot_of_job]])
    return np.hstack([times, ticks.lags[:, :-1]]) if terms_of(shop).lags else times


def paired_span(data: LaneData, skips: bool = False) -> int:
    """How many columns `paired` should put in a tile, or 0 if some entry needs more than a byte."""
    if data.table.dtype != np.uint16 or (data.table + skips).max() >= BYTE:
        return 0
    return min(_PAIRED_SPANS, key=lambda span: -(-data.columns // span))


def paired(data: LaneData, span: int, skips: bool = False) -> LaneData:
    """Two columns to a word, and `span` columns to a tile. That halves the transposing."""
    rows = untiled(data.table)[:, : data.columns] % BYTE
    rows = np.pad(rows, ((0, 0), (0, -data.columns % span)), constant_values=(BYTE - 1) * skips)
    words = (rows[:, 0::2] | rows[:, 1::2] << 8).reshape(len(rows), -1, span // 2)
    words = np.pad(words, ((0, 0), (0, 0), (0, tile_width(np.uint16) - span // 2)))
    return data._replace(table=tiled(words.reshape(len(rows), -1), np.uint16))
