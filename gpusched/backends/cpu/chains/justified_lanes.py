"""Justifies schedules of parallel machines, one in each SIMD lane.

A justification schedules the mirror image of the last schedule stage by stage, taking first the jobs that ended last.
An entry packs a moment above a job's number. A stage's machines are kept as sorted entries, so the jobs
leave them in the order of their ends, and the next one needs no sort.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import load, maximum, minimum, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.specialists import JUSTIFIED_MOVES, Stages

LANES = JUSTIFIED_MOVES
STRICT = -1  # as a patience: keep the order
_AHEAD = 3  # how many jobs a machine may look past


class Schedules(NamedTuple):
    entries: Any  # [stage][position][lane]: the jobs by their ends
    ready: Any  # [job][lane]: the entry of the job's latest operation
    queue: Any  # [position][lane]
    queue_times: Any
    machines: Any


def new_schedules(stages: Stages) -> Schedules:
    (count, jobs), word = stages.times.shape, stages.times.dtype
    rows = jobs, jobs + _AHEAD, jobs + _AHEAD, int(stages.machines.max())
    entries = aligned_zeros((count, jobs * LANES), word)
    return Schedules(entries, *(aligned_zeros(size * LANES, word) for size in rows))


@portable
def _line_up(work: Schedules, row: Array, times: Array, count: int, mask: int) -> None:
    for position in range(count):
        source, target = (count - 1 - position) * LANES, position * LANES
        for lane in range(LANES):
            job = row[np.uintp(source + lane)] & mask
            work.queue[np.uintp(target + lane)] = work.ready[np.uintp(job * LANES + lane)]
            work.queue_times[np.uintp(target + lane)] = times[np.uintp(job)]


@portable
def _queued(work: Schedules, at: int) -> tuple[Lanes, Lanes]:
    return load(work.queue, at, LANES), load(work.queue_times, at, LANES)


@portable
def _prefer(job: Any, rival: Any, limit: Lanes) -> tuple[Any, Any]:
    """Each is an entry and a time. The rival goes first if the job is ready after both it and the limit."""
    passes = job[0] > maximum(rival[0], limit)
    entries, times = (job[0] ^ rival[0]) & passes, (job[1] ^ rival[1]) & passes
    return (job[0] ^ entries, job[1] ^ times), (rival[0] ^ entries, rival[1] ^ times)


@portable
def _run_stage(
    work: Schedules, row: Array, count: int, machines: int, mask: int, patience: int, word: Any
) -> None:
    """Each job takes the machine that is free first, unless it would idle it for longer than `patience`."""
    busy, job_bits, unused = work.machines, splat(mask, word, LANES), splat(-1, word, LANES)
    for at in range(_AHEAD):
        store(work.queue, (count + at) * LANES, splat(np.iinfo(word).max, word, LANES))
    for at in range(machines):
        store(busy, at * LANES, unused)
    first_free, wait = unused, splat(patience, word, LANES)
    one, two, three = _queued(work, 0), _queued(work, LANES), _queued(work, 2 * LANES)
    for at in range(0, count * LANES, LANES):
        job, one, two, three = one, two, three, _queued(work, at + _AHEAD * LANES)
        if patience >= 0:
            limit = (first_free | job_bits) + wait
            job, one = _prefer(job, one, limit)
            job, two = _prefer(job, two, limit)
            job, three = _prefer(job, three, limit)
        if at >= machines * LANES:
            store(row, at - machines * LANES, first_free)
        entry, time = job
        carried = maximum(entry, (first_free & (job_bits ^ unused)) | (entry & job_bits)) + time
        first_free = carried
        if machines > 1:
            second = load(busy, LANES, LANES)
            first_free, carried = minimum(carried, second), maximum(carried, second)
            for machine in range(LANES, (machines - 1) * LANES, LANES):
                later = load(busy, machine + LANES, LANES)
                store(busy, machine, minimum(carried, later))
                carried = maximum(carried, later)
            store(busy, (machines - 1) * LANES, carried)
    store(busy, 0, first_free)
    for at in range(machines):
        store(row, (count - machines + at) * LANES, load(busy, at * LANES, LANES))


@portable
def justify(stages: Stages, work: Schedules, backward: bool, patience: int, word: Any) -> None:
    (stage_count, jobs), mask = stages.times.shape, (1 << stages.bits) - 1
    for job in range(jobs):
        store(work.ready, job * LANES, splat(job if backward else stages.release[job] + job, word, LANES))
    for turn in range(stage_count):
        stage = stage_count - 1 - turn if backward else turn
        row, count = work.entries[stage], stages.visitors[stage]
        if count:
            _line_up(work, row, stages.times[stage], count, mask)
            _run_stage(work, row, count, stages.machines[stage], mask, patience << stages.bits, word)
            for at in range(0, count * LANES, LANES):
                for lane in range(LANES):
                    entry = row[np.uintp(at + lane)]
                    work.ready[np.uintp((entry & mask) * LANES + lane)] = entry
