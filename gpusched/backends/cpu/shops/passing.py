"""One line on which jobs may pass, compiled for its form of genome.

Each stage has its own order, so lanes would have to gather every number. Unless jobs pass only within small
families, one genome at a time is quicker.
Indices are unsigned throughout, which spares numba's test for negative ones.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.cpu.shops import passing_in_lanes
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, Shop, Tables
from gpusched.backends.steps.chains.annealing import scalar_pricer
from gpusched.backends.steps.shops.decoding import fold


class PassingData(NamedTuple):
    tables: Tables
    times: Any  # [stage][slot]
    setups: Any  # [stage][from unit · units + to unit]; the last `from` is an empty machine


class PassingScratch(NamedTuple):
    arrivals: Any  # [slot]
    unit_queues: Any  # this stage's and the last one's
    job_queues: Any


def passing_pricer(shop: Shop, lanes: int) -> Pricer:
    if passing_in_lanes.suits(shop, lanes):
        return passing_in_lanes.cell_pricer(shop, lanes)
    tables, units, (jobs, stages) = shop.tables, shop.encoding.units, shop.problem.times.shape
    setups = shop.unit_setups().reshape(-1, stages) if shop.has_setups else np.zeros((0, stages))
    data = PassingData(tables, *(np.array(rows.T, np.int64, order="C") for rows in (tables.times, setups)))

    def new_scratch() -> PassingScratch:
        return PassingScratch(
            aligned_zeros(jobs, np.int64), *(aligned_zeros((2, size), np.uintp) for size in (units, jobs))
        )

    decode = _decoder(tables.grouped, tables.units_pass, tables.queued, shop.has_setups)
    return Pricer(scalar_pricer(decode), data, new_scratch, 1)


@cache
def _decoder(grouped: bool, units_pass: bool, queued: bool, setups: bool) -> Callable[..., int]:
    @portable
    def take(genome: Array, gene: int, at: Any, last_queue: Array, queue: Array) -> Any:
        """Entry `at` of the order whose genes start at `gene`."""
        item = np.uintp(genome[np.uintp(gene) + at] - gene)
        if queued:
            queue[at] = item = last_queue[item]
        return item

    @portable
    def run_stage(
        data: PassingData, genome: Array, genes: tuple[int, int], stage: int, work: PassingScratch
    ) -> int:
        """`genes` is where the stage's order of units starts, and its order of jobs."""
        arrivals, times, changes = work.arrivals, data.times[stage], data.setups[stage]
        unit_queues = work.unit_queues[~stage & 1], work.unit_queues[stage & 1]
        job_queues = work.job_queues[~stage & 1], work.job_queues[stage & 1]
        unit_start, free, one = data.tables.unit_start, 0, np.uintp(1)
        previous = units = np.uintp(len(unit_start) - 1)
        for rank in range(units):
            unit = take(genome, genes[0], rank, *unit_queues) if units_pass else np.uintp(genome[rank])
            if setups:
                free += changes[previous * units + unit]
            previous = unit
            if grouped:
                at, stop = np.uintp(unit_start[unit]), np.uintp(unit_start[unit + one])
                # The second test never fails. It keeps LLVM from unrolling, which mispredicts on short families.
                while at < stop and free >= 0:
                    slot = take(genome, genes[1], at, *job_queues)
                    arrivals[slot] = free = advance(arrivals[slot], free, 0, times[slot])
                    at += one
            else:
                arrivals[unit] = free = advance(arrivals[unit], free, 0, times[unit])
        return free

    @portable
    def decode(data: PassingData, genome: Array, placed: int, work: PassingScratch, log: None) -> int:
        tables, jobs, units = data.tables, len(work.arrivals), work.unit_queues.shape[1]
        for slot in range(jobs):
            work.arrivals[slot] = tables.release[slot]
        if queued:
            for slot in range(jobs):
                work.job_queues[1, slot] = slot
            for unit in range(units):
                work.unit_queues[1, unit] = unit
        stride, value = units * units_pass + jobs * grouped, 0
        for stage in range(len(data.times)):
            value = run_stage(data, genome, (stage * stride, stage * stride + units), stage, work)
        if tables.fold != LATEST:
            value = 0
            for slot in range(jobs):
                value = fold(tables, value, slot, work.arrivals[slot])
        return value

    return decode
