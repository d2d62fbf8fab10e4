"""One line on which jobs may pass. Each stage has its own order, so lanes would gather every number.

Instead one genome at a time is laid out flat, and a stage is one loop with no branch at a family's end.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.lanes import load, splat, store
from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.cpu.shops.pricer import Pricer
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import Shop, Tables
from gpusched.backends.steps.annealing import scalar_pricer
from gpusched.backends.steps.decoding import fold

_COPY = 16  # entries written at once; the surplus is overwritten by the next family


class PassingData(NamedTuple):
    tables: Tables
    times: Any  # [stage][slot]
    setups: Any  # [stage][from unit · units + to unit]; the last `from` is an empty machine
    counting: Any  # 0, 1, 2, ...


class PassingScratch(NamedTuple):
    arrivals: Any  # [slot]
    unit_queues: Any  # this stage's and the last one's
    job_queues: Any
    places: Any  # [position]: where in the stage's job genes to look
    delays: Any  # [position]: the setup before it


def passing_pricer(shop: Shop, lanes: int) -> Pricer:
    tables, units, (jobs, stages) = shop.tables, shop.encoding.units, shop.problem.times.shape
    word = np.int64 if shop.time_type == np.int64 else np.int32
    setups = shop.unit_setups().reshape(-1, stages) if shop.has_setups else np.zeros((0, stages))
    times, setups = (np.ascontiguousarray(rows.T, word) for rows in (tables.times, setups))

    def new_scratch() -> PassingScratch:
        return PassingScratch(
            arrivals=aligned_zeros(jobs, np.int64),
            unit_queues=aligned_zeros((2, units), np.uint32),
            job_queues=aligned_zeros((2, jobs), np.uint32),
            places=aligned_zeros(jobs + _COPY, np.uint32),
            delays=aligned_zeros(jobs + _COPY, word),
        )

    decode = _decoder(word, tables.grouped, tables.units_pass, tables.queued, shop.has_setups)
    data = PassingData(tables, times, setups, np.arange(jobs + _COPY, dtype=np.uint32))
    return Pricer(scalar_pricer(decode), data, new_scratch, 1)


@cache
def _decoder(word: Any, grouped: bool, units_pass: bool, queued: bool, setups: bool) -> Callable[..., int]:
    @portable
    def take(genome: Array, gene: int, at: Any, queues: Array, stage: int) -> Any:
        """Entry `at` of this stage's order. Unsigned indices spare numba's test for negative ones."""
        item = np.uintp(genome[np.uintp(gene) + at] - gene)
        if queued:
            item = np.uintp(queues[~stage & 1, item])
            queues[stage & 1, at] = item
        return item

    @portable
    def lay_out(data: PassingData, genome: Array, gene: int, stage: int, work: PassingScratch) -> None:
        """Where the order of the families stays, only the setups change."""
        unit_start, units = data.tables.unit_start, work.unit_queues.shape[1]
        position, previous = np.uintp(0), np.uintp(units)
        for rank in range(units):
            at = np.uintp(rank)
            unit = take(genome, gene, at, work.unit_queues, stage) if units_pass else np.uintp(genome[at])
            first, size = unit_start[unit], unit_start[unit + np.uintp(1)] - unit_start[unit]
            done = 0 if units_pass or stage == 0 else size
            while done < size:
                store(work.places, np.intp(position) + done, load(data.counting, first + done, _COPY))
                store(work.delays, np.intp(position) + done, splat(0, word, _COPY))
                done += _COPY
            if setups:
                work.delays[position] = data.setups[stage, previous * np.uintp(units) + unit]
            position, previous = position + np.uintp(size), unit

    @hot_loop
    def run_stage(
        genome: Array, gene: int, stage: int, times: Array, changes: Array, work: PassingScratch
    ) -> None:
        arrivals, free = work.arrivals, 0
        previous = jobs = np.uintp(len(arrivals))
        for position in range(jobs):
            at = np.uintp(work.places[position]) if grouped else position
            slot = take(genome, gene, at, work.job_queues, stage)
            if setups:
                free += work.delays[position] if grouped else changes[previous * jobs + slot]
            arrivals[slot] = free = max(free, arrivals[slot]) + times[slot]
            previous = slot

    @portable
    def decode(data: PassingData, genome: Array, placed: int, work: PassingScratch, log: None) -> int:
        tables, jobs, units = data.tables, len(work.arrivals), work.unit_queues.shape[1]
        for slot in range(jobs):
            work.arrivals[slot], work.job_queues[1, slot] = tables.release[slot], slot
        for unit in range(units):
            work.unit_queues[1, unit] = unit
        gene = 0
        for stage in range(len(data.times)):
            if grouped:
                lay_out(data, genome, gene, stage, work)
                gene += units if units_pass or stage == 0 else 0
            run_stage(genome, gene, stage, data.times[stage], data.setups[stage], work)
            gene += jobs
        value = 0
        for slot in range(jobs):
            value = fold(tables, value, slot, work.arrivals[slot])
        return value

    return decode
