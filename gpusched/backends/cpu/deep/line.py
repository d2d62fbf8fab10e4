"""The deep chain's routines for lines of single machines. Each detail is a term of the one transition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.deep import screening
from gpusched.backends.cpu.deep.walk import Routines, Workspace, new_workspace
from gpusched.backends.cpu.shops.single_line import steps_for
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.deep import DeepLine, deep_line_of, is_latest
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop
from gpusched.backends.single_line import Details
from gpusched.backends.steps.local.job_costs import cost_at, stake_at
from gpusched.backends.steps.rows import copy_row


def lay_out(shop: Shop) -> tuple[Routines, DeepLine, Callable[[], Workspace]]:
    data, details = deep_line_of(shop)
    line, word = data.line, data.line.rows.dtype.type

    def new() -> Workspace:
        return new_workspace(
            len(line.rows), len(line.first_state), word, screening.new_lanes(line, shop.time_type)
        )

    return _routines(word, shop.time_type, details, is_latest(shop)), data, new


@portable
def _start(data: DeepLine, work: Workspace, state: Array) -> None:
    copy_row(data.line.first_state, state)


@cache
def _routines(word: Any, lane_type: Any, details: Details, latest: bool) -> Routines:
    (setup, lag, run_job), (_, skips, _, holds, no_wait, lines) = steps_for(word, details), details

    @portable
    def place(
        data: DeepLine, work: Workspace, order: Array, position: int, before: Array, after: Array
    ) -> int:
        job = np.uintp(order[position])
        completion, setups = run_job(data.line, job, before, after)
        return (
            completion if latest else cost_at(data.hinges, job, completion) + data.hinges.per_setup * setups
        )

    @portable
    def weigh(data: DeepLine, work: Workspace, order: Array, first: int, stop: int) -> None:
        """Send each job's stake back along the paths that are nearly critical."""
        line = data.line
        stages, slope, credits = len(line.holds), np.float32(0.5 / data.softness), work.own.credits
        half, one, zero = np.float32(0.5), np.float32(1), np.float32(0)
        if latest and stop == len(order):
            work.stakes[stop, stages - 1] = work.totals[stop] = 1
        for position in range(stop - 1, first - 1, -1):
            job, stakes, later = np.uintp(order[position]), work.stakes[position], work.stakes[position + 1]
            row, before, held, total = line.rows[job], work.kept.states[position], zero, zero
            moment = row[0]
            if lines and moment < 0:
                for stage in range(stages):
                    stakes[stage] = zero
                work.totals[position] = zero
                continue
            for stage in range(stages):
                time, change = row[np.uintp(1 + stage)], setup(line, before, job, stage)
                lead = np.float32(before[stage] + change - moment)
                stakes[stage] = one if moment == 0 else min(one, max(zero, half + slope * lead))
                if (
                    not skips or time >= 0
                ):  # a machine that is held passes its stake to the operation that frees it
                    moment = word(advance(moment, before[stage], change, time) + lag(line, row, stage))
                    passed = later[stage] if holds and line.holds[stage] else zero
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

    return Routines(_start, place, weigh, screening.proposer(word, lane_type, details, latest))
