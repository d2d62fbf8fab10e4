"""Fitting's guide on parallel machines.

There a beam could hide idle time, by leaving a machine unused. So the state ends with a clock, which is when the
latest job entered, and a machine has lost all the time until a job that entered then would reach it.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.fitting.tiles import FAMILY, LANES, ROW, Guide, spread
from gpusched.backends.cpu.runtime.lanes import gather, load, maximum, minimum, select, store
from gpusched.backends.cpu.runtime.vectors import peek
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.single_line import Details, SingleLine
from gpusched.backends.steps.rows import copy_row

_NEVER = 2**31 - 1


@cache
def guide_for(details: Details) -> Guide:
    return Guide(_lost_time(details), _run_job(details))


def _lost_time(details: Details) -> Any:
    setups, skips, lags, holds, no_wait, _ = details

    @portable
    def operation(line: SingleLine, tile: Array, stage: int) -> tuple[Lanes, Lanes, Lanes]:
        """Its time, its lag, and the lanes that skip it."""
        time, none = load(tile, (ROW + 1 + stage) * LANES, LANES), spread(0)
        lag = load(tile, (ROW + 1 + len(line.holds) + stage) * LANES, LANES) if lags else none
        return time, lag, time < none if skips else none

    @portable
    def set_up(line: SingleLine, tile: Array, state: Array, scratch: Array, stage: int) -> Lanes:
        """Leaves when each machine could begin in `scratch`, and returns the soonest."""
        stages, starts, soonest = len(line.holds), line.parallel.machine_start, spread(_NEVER)
        changes = load(tile, FAMILY * LANES, LANES) * spread(stages)
        for machine in range(starts[stage], starts[stage + 1]):
            ready = spread(peek(state, machine))
            if setups:
                last = peek(state, starts[stages] + machine)
                ready += gather(line.setups, last * line.setups.shape[1] * stages + stage, changes)
            store(scratch, machine * LANES, ready)
            soonest = minimum(soonest, ready)
        return soonest

    @portable
    def lost_time(line: SingleLine, tile: Array, state: Array, scratch: Array) -> Lanes:
        """`scratch` has a vector for each machine, and then two for each stage."""
        stages, (starts, halvings, leads), zero = len(line.holds), line.parallel, spread(0)
        moment, before, clock = load(tile, ROW * LANES, LANES), zero, peek(state, len(state) - 1)
        for stage in range(stages):
            soonest, (time, lag, skipped) = (
                set_up(line, tile, state, scratch, stage),
                operation(line, tile, stage),
            )
            store(scratch, (starts[stages] + 2 * stage) * LANES, soonest)
            if no_wait:
                moment = select(skipped, moment, maximum(moment, soonest - before))
                before += select(skipped, zero, time + lag)
        lost, later, entered, held, held_halvings = zero, spread(clock), zero, zero, zero
        for stage in range(stages):
            (time, lag, skipped), at = operation(line, tile, stage), (starts[stages] + 2 * stage) * LANES
            start, chosen, free = maximum(moment, load(scratch, at, LANES)), spread(-1), zero
            for machine in range(starts[stage], starts[stage + 1]):
                ready = load(scratch, machine * LANES, LANES)
                wins = (ready <= start) & (ready > chosen)
                chosen, free = select(wins, ready, chosen), select(wins, spread(peek(state, machine)), free)
            store(scratch, at, start)
            store(scratch, at + LANES, free)
            later = select(skipped | entered, later, maximum(later, start - spread(leads[stage])))
            entered |= skipped == zero
            if holds and not no_wait:
                lost += select(skipped, zero, (start - moment & held) >> held_halvings)
                held = select(skipped, held, spread(-1 if line.holds[stage] else 0))
                held_halvings = select(skipped, held_halvings, spread(halvings[stage]))
            moment = select(skipped, moment, start + time + lag)
        for stage in range(stages):
            (time, _, skipped), at = operation(line, tile, stage), (starts[stages] + 2 * stage) * LANES
            reached, start, free = (
                later + spread(leads[stage]),
                load(scratch, at, LANES),
                load(scratch, at + LANES, LANES),
            )
            idle = select(skipped, zero, maximum(start, reached - time) - maximum(free, reached))
            for machine in range(starts[stage], starts[stage + 1]):
                idle += maximum(zero, reached - spread(max(peek(state, machine), clock + leads[stage])))
            lost += idle >> spread(halvings[stage])
        return lost

    return lost_time


def _run_job(details: Details) -> Any:
    setups, skips, lags, _, no_wait, _ = details

    @portable
    def choose(line: SingleLine, state: Array, job: Any, stage: int, arrival: int) -> tuple[int, int]:
        """The machine that starts soonest and then idles least, and that start."""
        starts, chosen, chosen_ready = line.parallel.machine_start, 0, _NEVER
        for machine in range(starts[stage], starts[stage + 1]):
            ready = state[machine] + 0
            if setups:
                ready += line.setups[state[starts[len(line.holds)] + machine], line.family[job], stage]
            if chosen_ready < ready <= arrival or max(ready, arrival) < chosen_ready:
                chosen, chosen_ready = machine, ready
        return chosen, max(arrival, chosen_ready)

    @portable
    def run_job(line: SingleLine, job: Any, before: Array, after: Array) -> None:
        stages, row, clock = len(line.holds), line.rows[job], len(after) - 1
        moment, work, lag, last_stage, last_machine = row[0] + 0, 0, 0, -1, 0
        copy_row(before, after)
        for stage in range(stages * no_wait):
            if not skips or row[1 + stage] >= 0:
                moment = max(moment, choose(line, before, job, stage, 0)[1] - work)
                work += row[1 + stage] + (row[1 + stages + stage] if lags else 0)
        for stage in range(stages):
            if not skips or row[1 + stage] >= 0:
                machine, start = choose(line, before, job, stage, moment)
                if last_stage < 0:
                    after[clock] = max(before[clock], start - line.parallel.leads[stage])
                elif line.holds[np.uintp(last_stage)]:
                    after[last_machine] = start - lag
                after[machine], lag = start + row[1 + stage], row[1 + stages + stage] if lags else 0
                if setups:
                    after[line.parallel.machine_start[stages] + machine] = line.family[job]
                moment, last_stage, last_machine = after[machine] + lag, stage, machine

    return run_job
