"""The no-wait line. A job's completion follows from its predecessor's by one look-up, whatever the stages."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.shops.delay_sums import delay_sum_pricer
from gpusched.backends.cpu.shops.mixed_fold import mix_of, price_of_change
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, Shop
from gpusched.backends.steps.chains.annealing import scalar_pricer
from gpusched.backends.steps.shops.general.scoring import NO_JOBS, value_of, with_job


class DelayData(NamedTuple):
    delays: Any
    earliest_end: Any
    targets: Any
    weights: Any
    unit_start: Any
    job_base: int  # 0 without families
    latest: bool
    mix: Any


def no_wait_pricer(shop: Shop, lanes: int) -> Pricer:
    tables = shop.tables
    data = DelayData(
        delays=shop.delays().astype(np.int32 if shop.latest_time < 2**31 else np.int64),
        earliest_end=tables.release + (tables.times + shop.ticks.lags[shop.encoding.job_of_slot]).sum(axis=1),
        targets=tables.targets,
        weights=tables.weights,
        unit_start=tables.unit_start,
        job_base=tables.job_base * tables.grouped,
        latest=tables.fold == LATEST,
        mix=mix_of(shop),
    )
    if data.latest and data.mix is None and not tables.grouped and not tables.release.any():
        return delay_sum_pricer(data.delays)
    return Pricer(
        scalar_pricer(_follow_delays if data.mix is None else _follow_delays_mixed), data, lambda: 0, 1
    )


@portable
def _follow_delays(data: DelayData, genome: Array, placed: int, scratch: int, log: None) -> int:
    previous = np.uintp(len(data.earliest_end))
    completion = total = 0
    if data.job_base == 0:
        for position in range(placed):
            slot = np.uintp(genome[position])
            completion, total = _after(data, previous, slot, completion, total)
            previous = slot
    else:
        for position in range(placed):
            for at in range(data.unit_start[genome[position]], data.unit_start[genome[position] + 1]):
                slot = np.uintp(genome[data.job_base + at] - data.job_base)
                completion, total = _after(data, previous, slot, completion, total)
                previous = slot
    return completion if data.latest else total


@portable
def _follow_delays_mixed(data: DelayData, genome: Array, placed: int, scratch: int, log: None) -> int:
    previous, units = np.uintp(len(data.earliest_end)), len(data.unit_start) - 1
    completion, last_unit, sums, setups = 0, units, NO_JOBS, 0
    for position in range(placed):
        unit = genome[position]
        setups, last_unit = setups + price_of_change(data.mix, last_unit * units + unit), unit
        for at in range(data.unit_start[unit], data.unit_start[unit + 1]):
            slot = np.uintp(genome[data.job_base + at] - data.job_base if data.job_base else unit)
            completion = max(completion + data.delays[previous, slot], data.earliest_end[slot])
            sums, previous = with_job(data.mix, sums, slot, completion), slot
    return value_of(data.mix, sums, setups, len(data.earliest_end))


@portable
def _after(data: DelayData, previous: Any, slot: Any, completion: int, total: int) -> tuple[int, int]:
    completion = max(completion + data.delays[previous, slot], data.earliest_end[slot])
    if not data.latest:
        total += data.weights[slot] * max(0, completion - data.targets[slot])
    return completion, total
