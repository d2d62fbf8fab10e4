"""The deep chain's routines for one line of single machines. Each detail is a term of the one transition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.deep import screening
from gpusched.backends.cpu.deep.screening import Details
from gpusched.backends.cpu.deep.walk import Routines, Workspace, new_workspace
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.hinges import Hinges, cost_at, hinges_of, least_stake, on_working_clock, stake_at
from gpusched.backends.plant import ARRIVAL, FIRST_FAMILY, FIRST_FREE, SKIPPED
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.rows import copy_row

_LEAST_STAKE = 5  # in typical ones, so that the end of the order is not frozen


class Line(NamedTuple):
    rows: Any  # [slot]: its release; its time on each stage, negative where skipped; any lags after them
    holds: Any  # [stage] whether a job stays until it can go on
    family: Any
    setups: Any  # [from][to][stage]; the last `from` is an empty machine
    first_state: Any
    hinges: Hinges
    latest_time: int
    softness: float  # paths and due dates this close to critical have a part of the stakes
    least_stake: float


def lay_out(shop: Shop) -> tuple[Routines, Line, Callable[[], Workspace]]:
    ticks, plant, (jobs, stages), no_wait = (
        shop.ticks,
        shop.plant,
        shop.ticks.times.shape,
        shop.problem.no_wait,
    )
    word, families = np.int64 if shop.time_type == np.int64 else np.int32, shop.profile.families
    setups = np.zeros((families + 1, families, stages), word)
    if ticks.setups is not None:
        setups[:-1] = ticks.setups.transpose(1, 2, 0)
    setups[-1] = ticks.initial_setups.T[:families]
    holds, hinges, time = ticks.blocking | no_wait, hinges_of(shop), float(ticks.times.mean()) + 1e-9
    details = Details(
        shop.has_setups,
        bool((plant.times == SKIPPED).any()),
        bool(plant.lags.any()),
        bool(holds.any()),
        no_wait,
        shop.objective.is_makespan,
    )
    rows = [on_working_clock(shop, plant.jobs[:, ARRIVAL]), plant.times, *[plant.lags] * details.lags]
    state = [on_working_clock(shop, plant.machines[:, FIRST_FREE])]
    state += [plant.machines[:, FIRST_FAMILY] % (families + 1)] * shop.has_setups
    data = Line(
        np.column_stack(rows).astype(word, order="C"),
        holds,
        shop.tables.family.astype(word),
        setups,
        np.concatenate(state).astype(word),
        hinges,
        shop.latest_time,
        time,
        _LEAST_STAKE * least_stake(hinges, time) * (not details.latest),
    )

    def new() -> Workspace:
        return new_workspace(jobs, len(data.first_state), word, screening.new_lanes(data, shop.time_type))

    return _routines(word, shop.time_type, details), data, new


@portable
def _start(data: Line, work: Workspace, state: Array) -> None:
    """A state is when each machine is free and then, with setups, its family."""
    copy_row(data.first_state, state)


@cache
def _routines(word: Any, lane_type: Any, details: Details) -> Routines:
    setups, skips, lags, holds, no_wait, latest = details

    @portable
    def setup(data: Line, state: Array, job: Any, stage: int) -> Any:
        if setups:
            last = np.uintp(state[np.uintp(len(data.holds) + stage)])
            return data.setups[last, np.uintp(data.family[job]), stage]
        return word(0)

    @portable
    def lag(data: Line, row: Array, stage: int) -> Any:
        return row[np.uintp(1 + len(data.holds) + stage)] if lags else word(0)

    @portable
    def place(data: Line, work: Workspace, order: Array, position: int, before: Array, after: Array) -> int:
        job, stages, changes = np.uintp(order[position]), len(data.holds), 0
        row = data.rows[job]
        moment = row[0]
        for stage in range(stages):
            time, change = row[np.uintp(1 + stage)], setup(data, before, job, stage)
            end, visits = advance(moment, before[stage], change, time), not skips or time >= 0
            after[stage], moment = (
                end if visits else before[stage],
                word(end + lag(data, row, stage)) if visits else moment,
            )
            if setups:
                own = np.uintp(stages + stage)
                after[own], changes = data.family[job] if visits else before[own], changes + change * visits
        onward = moment
        for back in range(
            stages if holds else 0
        ):  # a job leaves when it can go on; without waiting, it ends then
            stage = stages - 1 - back
            time, end = row[np.uintp(1 + stage)], after[np.uintp(stage)]
            visits, left = not skips or time >= 0, word(onward - lag(data, row, stage))
            after[np.uintp(stage)] = left if visits and data.holds[np.uintp(stage)] else end
            onward = word((left if no_wait else end) - time) if visits else onward
        return moment if latest else cost_at(data.hinges, job, moment) + data.hinges.per_setup * changes

    @portable
    def weigh(data: Line, work: Workspace, order: Array, first: int, stop: int) -> None:
        """Send each job's stake back along the paths that are nearly critical."""
        stages, slope, credits = len(data.holds), np.float32(0.5 / data.softness), work.own.credits
        half, one, zero = np.float32(0.5), np.float32(1), np.float32(0)
        if latest and stop == len(order):
            work.stakes[stop, stages - 1] = work.totals[stop] = 1
        for position in range(stop - 1, first - 1, -1):
            job, stakes, later = np.uintp(order[position]), work.stakes[position], work.stakes[position + 1]
            row, before, held, total = data.rows[job], work.kept.states[position], zero, zero
            moment = row[0]
            for stage in range(stages):
                time, change = row[np.uintp(1 + stage)], setup(data, before, job, stage)
                lead = np.float32(before[stage] + change - moment)
                stakes[stage] = one if moment == 0 else min(one, max(zero, half + slope * lead))
                if (
                    not skips or time >= 0
                ):  # a machine that is held passes its stake to the operation that frees it
                    moment = word(advance(moment, before[stage], change, time) + lag(data, row, stage))
                    passed = later[stage] if holds and data.holds[stage] else zero
                    credits[stage] = later[stage] - passed + (zero if no_wait else held)
                    held = passed + (held if no_wait else zero)
            rising = held + np.float32(0 if latest else stake_at(data.hinges, job, moment, data.softness))
            for back in range(stages):
                stage = stages - 1 - back
                if not skips or row[np.uintp(1 + stage)] >= 0:
                    arriving = rising + credits[stage]
                    stakes[stage] *= arriving
                    rising = arriving - stakes[stage]
                else:
                    stakes[stage] = later[stage]
                stakes[stage] = (
                    stakes[stage] if stakes[stage] > np.float32(1e-9) else zero
                )  # tiny floats are slow
                total += stakes[stage]
            work.totals[position] = total

    return Routines(_start, place, weigh, screening.proposer(lane_type, details))
