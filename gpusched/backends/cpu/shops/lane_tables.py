"""A shop's tables, laid out for the kernels that hold one genome in each SIMD lane."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.tiles import tiled
from gpusched.backends.shop import Shop


class LaneData(NamedTuple):
    table: Any  # tiled rows: one for each gene (or job), then setups by [from unit][to unit]
    jobs: Any  # [row][release, target, weight]
    unit_start: Any  # each unit's first job gene
    units_by_job: Any  # [job][its unit, the unit's size]; empty where rows are genes
    largest_unit: int
    machine_start: Any
    stages: int
    lines: int
    setup_rows: int  # the first of them
    has_release: bool
    no_wait: bool
    fold: int
    bias: int = 0  # added to each job's times in the table; pricing takes it off again


def lane_data(shop: Shop, *, by_job: bool = False) -> LaneData:
    """The table of genomes or, `by_job`, that of job orders."""
    if (LaneData, by_job) not in shop.prepared:
        tables, encoding = shop.tables, shop.encoding
        base = encoding.units if encoding.grouped and not by_job else 0
        rows, jobs = (
            columns[encoding.slot_of_job] if by_job else np.pad(columns, ((base, 0), (0, 0)))
            for columns in (tables.times, np.column_stack([tables.release, tables.targets, tables.weights]))
        )
        if shop.has_setups:
            rows = np.vstack([rows, shop.unit_setups().reshape(-1, rows.shape[1])])
        sizes, units = np.diff(tables.unit_start), encoding.unit_of_job if by_job else np.zeros(0, np.int64)
        shop.prepared[LaneData, by_job] = LaneData(
            table=tiled(rows, shop.time_type),
            jobs=jobs,
            unit_start=tables.unit_start + base,
            units_by_job=np.column_stack([units, sizes[units]]).astype(np.uint32).ravel(),
            largest_unit=int(sizes.max()),
            machine_start=tables.machine_start,
            stages=rows.shape[1],
            lines=tables.lines,
            setup_rows=len(jobs),
            has_release=bool(tables.release.any()),
            no_wait=tables.no_wait,
            fold=tables.fold,
        )
    return shop.prepared[LaneData, by_job]
