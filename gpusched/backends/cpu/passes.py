"""Annealing over forward and backward passes on parallel machines, with one proposal in each SIMD lane.

A pass schedules the mirror image of the last schedule stage by stage, taking first the jobs that ended last.
An entry packs a moment above a job's number. The machines of a stage are kept as sorted entries, so the
jobs leave them in the order of their ends, and the next pass needs no sort.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.jit import kernel
from gpusched.backends.cpu.lanes import load, maximum, minimum, select, splat, store
from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.steps.randomness import below, draw, stream_of, tolerance

LANES = 8  # whatever the hardware's width, so that results repeat
_AHEAD = 3  # how many jobs a machine may look past
_DRAWS_PER_STEP = 8 * LANES


class Stages(NamedTuple):
    times: Any  # [stage][job], shifted above the job's number
    release: Any  # likewise
    machines: Any
    visitors: Any  # [stage] how many jobs visit
    bits: int  # of a job's number


class Plans(NamedTuple):
    """One row for each searcher. A plan lists each stage's jobs by their ends, in its own direction of time."""

    jobs: Any  # [searcher][stage][position]
    backward: Any
    values: Any
    records: Any  # [searcher][stage][job]: ends in the best schedule so far
    record_backward: Any
    record_values: Any


class Tuning(NamedTuple):
    temperature: float
    patience: int  # the idle time that a machine accepts before it looks past a job
    reach: int  # the most places that a move spans
    passes: int
    swaps: int
    local: int


class Workspace(NamedTuple):
    entries: Any  # [stage][position][lane]
    place: Any  # [stage][job] in the searcher's plan, or −1
    ready: Any  # [job][lane]
    queue: Any  # [position][lane]: when the job is ready, and the job
    queue_times: Any
    machines: Any
    values: Any


def new_workspace(stages: Stages) -> Workspace:
    (count, jobs), word = stages.times.shape, stages.times.dtype
    rows = jobs, jobs + _AHEAD, jobs + _AHEAD, int(stages.machines.max()), 1
    place = np.full((count, jobs), -1, np.int32)
    return Workspace(
        aligned_zeros((count, jobs * LANES), word), place, *(aligned_zeros(n * LANES, word) for n in rows)
    )


@portable
def _propose(stages: Stages, plan: Array, work: Workspace, tuning: Tuning, stream: int, counter: int) -> None:
    """In each lane two nearby jobs swap, or one shifts to the other's place, on all the stages they share."""
    for lane in range(LANES):
        at = counter + 8 * lane
        stage = below(draw(stream, at), len(plan))
        count = stages.visitors[stage]
        if count < 2:
            continue
        position = below(draw(stream, at + 1), count)
        low, high = max(0, position - tuning.reach), min(count - 1, position + tuning.reach)
        other = low + below(draw(stream, at + 2), high - low)
        job, partner = plan[stage, position], plan[stage, other + (other >= position)]
        swaps = below(draw(stream, at + 3), 100) < tuning.swaps
        for stage in range(len(plan)):
            source, target, row = work.place[stage, job], work.place[stage, partner], work.entries[stage]
            if source < 0 or target < 0:
                continue
            if swaps:
                row[source * LANES + lane] = partner
            else:
                step = 1 if source < target else -1
                for position in range(source, target, step):
                    row[np.uintp(position * LANES + lane)] = plan[stage, np.uintp(position + step)]
            row[target * LANES + lane] = job


@portable
def _line_up(work: Workspace, row: Array, times: Array, count: int, mask: int) -> None:
    for position in range(count):
        source, target = (count - 1 - position) * LANES, position * LANES
        for lane in range(LANES):
            job = row[np.uintp(source + lane)] & mask
            work.queue[np.uintp(target + lane)] = work.ready[np.uintp(job * LANES + lane)]
            work.queue_times[np.uintp(target + lane)] = times[np.uintp(job)]


@portable
def _prefer(entry: Lanes, time: Lanes, rival: Lanes, rival_time: Lanes, limit: Lanes) -> tuple[Lanes, ...]:
    """The rival goes first if the job is not ready by the limit and the rival is ready sooner."""
    passed = (entry ^ rival, time ^ rival_time, entry > maximum(rival, limit))
    entries, times = passed[0] & passed[2], passed[1] & passed[2]
    return entry ^ entries, time ^ times, rival ^ entries, rival_time ^ times


@portable
def _run_stage(
    work: Workspace, row: Array, count: int, machines: int, mask: int, patience: int, word: Any
) -> None:
    """Each job takes the machine that is free first. A negative patience keeps the order."""
    queue, times, busy = work.queue, work.queue_times, work.machines
    job_bits, unused = splat(mask, word, LANES), splat(-1, word, LANES)
    for at in range(_AHEAD):
        store(queue, (count + at) * LANES, splat(np.iinfo(word).max, word, LANES))
    for at in range(machines):
        store(busy, at * LANES, unused)
    first, wait = unused, splat(patience, word, LANES)
    for at in range(0, count * LANES, LANES):
        entry, time = load(queue, at, LANES), load(times, at, LANES)
        if patience >= 0:
            limit = (first | job_bits) + wait
            for ahead in range(at + LANES, at + (_AHEAD + 1) * LANES, LANES):
                rival, rival_time = load(queue, ahead, LANES), load(times, ahead, LANES)
                entry, time, rival, rival_time = _prefer(entry, time, rival, rival_time, limit)
                store(queue, ahead, rival)
                store(times, ahead, rival_time)
        if at >= machines * LANES:
            store(row, at - machines * LANES, first)
        carried = maximum(entry, (first & (job_bits ^ unused)) | (entry & job_bits)) + time
        for machine in range(0, (machines - 1) * LANES, LANES):
            later = load(busy, machine + LANES, LANES)
            store(busy, machine, minimum(carried, later))
            carried = maximum(carried, later)
        store(busy, (machines - 1) * LANES, carried)
        first = load(busy, 0, LANES)
    for at in range(machines):
        store(row, (count - machines + at) * LANES, load(busy, at * LANES, LANES))


@portable
def _run_pass(stages: Stages, work: Workspace, backward: int, patience: int, word: Any) -> None:
    """Leaves each lane's makespan in `values`."""
    (stage_count, jobs), mask = stages.times.shape, (1 << stages.bits) - 1
    for job in range(jobs):
        store(work.ready, job * LANES, splat(job if backward else stages.release[job] + job, word, LANES))
    for turn in range(stage_count):
        stage = stage_count - 1 - turn if backward else turn
        row, count = work.entries[stage], stages.visitors[stage]
        if count:
            _line_up(work, row, stages.times[stage], count, mask)
            _run_stage(work, row, count, stages.machines[stage], mask, patience, word)
            for at in range(0, count * LANES, LANES):
                for lane in range(LANES):
                    entry = row[np.uintp(at + lane)]
                    work.ready[np.uintp((entry & mask) * LANES + lane)] = entry
    latest = splat(0, word, LANES)
    for job in range(jobs):
        tail = splat(stages.release[job] if backward else 0, word, LANES)
        latest = maximum(latest, load(work.ready, job * LANES, LANES) + tail)
    store(work.values, 0, latest >> splat(stages.bits, word, LANES))


@cache
def passes_kernel(word: Any) -> Callable[..., None]:
    def anneal_passes(start: int, stop: int, work: Workspace, arguments: tuple[Any, ...]) -> None:
        stages, plans, tuning, steps, key = arguments
        mask = (1 << stages.bits) - 1
        for searcher in range(start, stop):
            stream, plan, moved = stream_of(key, searcher), plans.jobs[searcher], True
            backward, value = plans.backward[searcher], plans.values[searcher]
            for counter in range(0, steps * _DRAWS_PER_STEP, _DRAWS_PER_STEP):
                for stage in range(len(plan)):
                    row = work.entries[stage]
                    for position in range(stages.visitors[stage]):
                        store(row, position * LANES, splat(plan[stage, position], word, LANES))
                        if moved:
                            work.place[stage, plan[stage, position]] = position
                _propose(stages, plan, work, tuning, stream, counter)
                for turn in range(1, tuning.passes + 1):
                    patience = tuning.patience << stages.bits if turn < tuning.passes + tuning.local else -1
                    _run_pass(stages, work, (backward + turn) & 1, patience, word)
                best = 0
                for lane in range(LANES):
                    if work.values[lane] < work.values[best]:
                        best = lane
                moved = work.values[best] - value <= tolerance(draw(stream, counter + 7), tuning.temperature)
                if not moved:
                    continue
                backward, value = (backward + tuning.passes) & 1, np.int64(work.values[best])
                for stage in range(len(plan)):
                    for position in range(stages.visitors[stage]):
                        plan[stage, position] = work.entries[stage, position * LANES + best] & mask
                if value < plans.record_values[searcher]:
                    plans.record_values[searcher], plans.record_backward[searcher] = value, backward
                    for stage in range(len(plan)):
                        for position in range(stages.visitors[stage]):
                            plans.records[searcher, stage, plan[stage, position]] = (
                                work.entries[stage, position * LANES + best] >> stages.bits
                            )
            plans.backward[searcher], plans.values[searcher] = backward, value

    return kernel(anneal_passes)


@kernel
def place_jobs(order: Array, times: Array, ready: Array, free: Array, machine: Array) -> None:
    """One stage of a forward pass. `ready` becomes each job's end, and `machine` follows `order`."""
    for position in range(len(order)):
        job, first = order[position], 0
        for candidate in range(len(free)):
            if free[candidate] < free[first]:
                first = candidate
        free[first] = ready[job] = max(free[first], ready[job]) + times[job]
        machine[position] = first
