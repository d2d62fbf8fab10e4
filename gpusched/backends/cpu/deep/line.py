"""The deep chain's routines for one line of single machines, with releases, skips and setups."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.deep import screening
from gpusched.backends.cpu.deep.walk import Routines, Workspace, new_workspace
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop

_LEAST_STAKE = 5  # in mean weights, so that the end of the order is not frozen


class Line(NamedTuple):
    times: Any  # [slot][stage], negative where skipped
    family: Any
    setups: Any  # [from][to][stage]; the last `from` is an empty machine
    release: Any
    targets: Any
    weights: Any
    softness: float  # paths and due dates this close to critical have a part of the stakes
    least_stake: float


def lay_out(shop: Shop) -> tuple[Routines, Line, Callable[[], Workspace]]:
    ticks, objective, (jobs, stages) = shop.ticks, shop.objective, shop.ticks.times.shape
    word, skips = np.int64 if shop.time_type == np.int64 else np.int32, not ticks.visits.all()
    setups = np.zeros(
        (ticks.family_count + 1 if shop.has_setups else 1, ticks.family_count * shop.has_setups, stages), word
    )
    if shop.has_setups:
        setups[:-1], setups[-1] = (
            0 if ticks.setups is None else ticks.setups.transpose(1, 2, 0),
            ticks.initial_setups.T,
        )
    tables = shop.tables
    data = Line(
        tables.times.astype(word),
        tables.family.astype(word),
        setups,
        tables.release.astype(word),
        np.minimum(tables.targets, shop.latest_time),
        tables.weights,
        float(ticks.times.mean()) + 1e-9,
        _LEAST_STAKE * float(objective.weights.mean()) * (not objective.is_makespan),
    )
    routines = _routines(word, shop.time_type, shop.has_setups, skips, objective.is_makespan)
    words = stages * (1 + shop.has_setups)
    return (
        routines,
        data,
        lambda: new_workspace(jobs, words, word, screening.new_lanes(stages, shop.time_type)),
    )


@cache
def _routines(word: Any, lane_type: Any, setups: bool, skips: bool, latest: bool) -> Routines:
    """A state is when each machine is free and then, with setups, its family."""

    @portable
    def start(data: Line, work: Workspace, state: Array) -> None:
        for at in range(len(state)):
            state[at] = 0 if at < data.times.shape[1] else len(data.setups) - 1

    @portable
    def setup(data: Line, state: Array, job: Any, stage: int) -> Any:
        if setups:
            return data.setups[
                np.uintp(state[np.uintp(data.times.shape[1] + stage)]), np.uintp(data.family[job]), stage
            ]
        return word(0)

    @portable
    def place(data: Line, work: Workspace, order: Array, position: int, before: Array, after: Array) -> int:
        job, stages = np.uintp(order[position]), data.times.shape[1]
        moment, times = data.release[job], data.times[job]
        for stage in range(stages):
            end, visits = (
                advance(moment, before[stage], setup(data, before, job, stage), times[stage]),
                not skips or times[stage] >= 0,
            )
            after[stage], moment = end if visits else before[stage], end if visits else moment
            if setups:
                after[np.uintp(stages + stage)] = (
                    data.family[job] if visits else before[np.uintp(stages + stage)]
                )
        return moment if latest else data.weights[job] * max(0, moment - data.targets[job])

    @portable
    def weigh(data: Line, work: Workspace, order: Array, first: int, stop: int) -> None:
        """Send each job's weight back along the paths that are nearly critical."""
        states, stages, slope = work.kept.states, data.times.shape[1], np.float32(0.5 / data.softness)
        half, one, zero = np.float32(0.5), np.float32(1), np.float32(0)
        if latest and stop == len(order):
            work.stakes[stop, stages - 1] = work.totals[stop] = 1
        for position in range(stop - 1, first - 1, -1):
            job, stakes, later = np.uintp(order[position]), work.stakes[position], work.stakes[position + 1]
            moment, before, after, total = data.release[job], states[position], states[position + 1], zero
            for stage in range(stages):
                lead = np.float32(before[stage] + setup(data, before, job, stage) - moment)
                stakes[stage] = one if moment == 0 else min(one, max(zero, half + slope * lead))
                moment = after[stage] if not skips or data.times[job, stage] >= 0 else moment
            lateness = min(one, max(zero, half + slope * np.float32(moment - data.targets[job])))
            rising = zero if latest else np.float32(data.weights[job]) * lateness
            for back in range(stages):
                stage = stages - 1 - back
                if not skips or data.times[job, stage] >= 0:
                    arriving = rising + later[stage]
                    stakes[stage] *= arriving
                    rising = arriving - stakes[stage]
                else:
                    stakes[stage] = later[stage]
                stakes[stage] = (
                    stakes[stage] if stakes[stage] > np.float32(1e-9) else zero
                )  # tiny floats are slow
                total += stakes[stage]
            work.totals[position] = total

    return Routines(start, place, weigh, screening.proposer(lane_type, setups, skips, latest))
