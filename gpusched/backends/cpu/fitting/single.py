"""Fitting's guide on single machines: the time that they are idle, blocked and in setup."""

from __future__ import annotations

from functools import cache

import numpy as np

from gpusched.backends.cpu.fitting.tiles import FAMILY, LANES, ROW, Guide, spread
from gpusched.backends.cpu.runtime.lanes import gather, load, maximum, select
from gpusched.backends.cpu.runtime.vectors import peek
from gpusched.backends.cpu.shops.single_line import steps_for
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.single_line import Details, SingleLine


@cache
def guide_for(details: Details) -> Guide:
    setups, skips, lags, holds, no_wait, _ = details

    @portable
    def lost_time(line: SingleLine, tile: Array, state: Array, _: Array) -> Lanes:
        """A job's wait for a machine is also lost on those that it holds: the last, or without waiting, all so far."""
        stages, zero = len(line.holds), spread(0)
        moment, lost, held = (
            load(tile, ROW * LANES, LANES),
            zero,
            zero,
        )
        changes = load(tile, FAMILY * LANES, LANES) * spread(stages)
        for stage in range(stages):
            time, ready = load(tile, (ROW + 1 + stage) * LANES, LANES), spread(peek(state, stage))
            free, skipped = ready, time < zero if skips else zero
            if setups:
                ready += gather(
                    line.setups, peek(state, stages + stage) * line.setups.shape[1] * stages + stage, changes
                )
            start = maximum(moment, ready)
            lost += select(skipped, zero, start - free + ((start - moment) * held if holds else zero))
            held = select(skipped, held, held + spread(1) if no_wait else spread(line.holds[stage]))
            lag = load(tile, (ROW + 1 + stages + stage) * LANES, LANES) if lags else zero
            moment = select(skipped, moment, start + time + lag)
        return lost

    return Guide(lost_time, steps_for(np.int32, details).run_job)
