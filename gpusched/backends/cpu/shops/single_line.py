"""One job's way down a line with any details, from one state of the machines to the next."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import Array, portable
from gpusched.backends.single_line import Details, SingleLine
from gpusched.backends.steps.rows import copy_row


class Steps(NamedTuple):
    setup: Callable[..., Any]
    lag: Callable[..., Any]
    run_job: Callable[..., tuple[int, int]]


@cache
def steps_for(word: Any, details: Details) -> Steps:
    setups, skips, lags, holds, no_wait, lines = details

    @portable
    def setup(line: SingleLine, state: Array, job: Any, stage: int) -> Any:
        if setups:
            last = np.uintp(state[np.uintp(len(line.holds) + stage)])
            return line.setups[last, np.uintp(line.family[job]), stage]
        return word(0)

    @portable
    def lag(line: SingleLine, row: Array, stage: int) -> Any:
        return row[np.uintp(1 + len(line.holds) + stage)] if lags else word(0)

    @portable
    def run_job(line: SingleLine, job: Any, before: Array, after: Array) -> tuple[int, int]:
        """Returns its completion and its setups."""
        stages, row, changes = len(line.holds), line.rows[job], 0
        moment = row[0]
        if lines and moment < 0:
            copy_row(line.first_state, after)
            return word(0), 0
        for stage in range(stages):
            time, change = row[np.uintp(1 + stage)], setup(line, before, job, stage)
            end, visits = advance(moment, before[stage], change, time), not skips or time >= 0
            after[stage] = end if visits else before[stage]
            moment = word(end + lag(line, row, stage)) if visits else moment
            if setups:
                own = np.uintp(stages + stage)
                after[own], changes = line.family[job] if visits else before[own], changes + change * visits
        # A job leaves a machine that it holds when it can go on. Without waiting, it also ends only then.
        onward = moment
        for back in range(stages if holds else 0):
            stage = stages - 1 - back
            time, end = row[np.uintp(1 + stage)], after[np.uintp(stage)]
            visits, left = not skips or time >= 0, word(onward - lag(line, row, stage))
            after[np.uintp(stage)] = left if visits and line.holds[np.uintp(stage)] else end
            onward = word((left if no_wait else end) - time) if visits else onward
        return moment, changes

    return Steps(setup, lag, run_job)
