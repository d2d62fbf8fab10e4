"""The transition over rows in memory, which have a vector for each stage.

A job's row is as in `LaneData`, and ends with its release. A head says when each machine comes free; a tail, how
long the rest of the order takes from then.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import load, maximum, splat, store
from gpusched.backends.cpu.shops.lane_tables import LaneData, Terms
from gpusched.backends.cpu.shops.transition import hand_over, visit
from gpusched.backends.portable import Array, Lanes, portable


class Rows(NamedTuple):
    setup: Callable[..., Lanes]
    cross: Callable[..., tuple[Lanes, Lanes]]
    extend_head: Callable[..., None]
    extend_tail: Callable[..., Lanes]


@cache
def over_rows(dtype: Any, lanes: int, terms: Terms) -> Rows:
    setups, lags, blocking, skips = terms
    handed = lags or blocking

    @portable
    def setup(change: Array, at: int) -> Lanes:
        return load(change, at, lanes) if setups else splat(0, dtype, lanes)

    @portable
    def cross(data: LaneData, times: Array, gap: int, end: Lanes, ready: Lanes) -> tuple[Lanes, Lanes]:
        """`hand_over` between stage `gap` and the next, in either direction."""
        lag = load(times, (data.stages + gap) * lanes, lanes) if lags else splat(0, dtype, lanes)
        if blocking:
            return hand_over(end, lag, ready, splat(data.holds[np.uintp(gap)], dtype, lanes))
        return end + lag, end

    @portable
    def extend_head(data: LaneData, head: Array, change: Array, times: Array, extended: Array) -> None:
        moment = load(times, len(times) - lanes, lanes)
        for stage in range(data.stages):
            at = stage * lanes
            moment, left = visit(
                moment, load(head, at, lanes), setup(change, at), load(times, at, lanes), skips
            )
            if handed and stage < data.stages - 1:
                ready = load(head, at + lanes, lanes) + setup(change, at + lanes)
                moment, left = cross(data, times, stage, moment, ready)
            store(extended, at, left)

    @portable
    def extend_tail(data: LaneData, tail: Array, change: Array, times: Array, floor: Lanes) -> Lanes:
        """`floor` is the makespan that the releases of the tail's jobs force by themselves."""
        rest = splat(0, dtype, lanes)
        for stage in range(data.stages - 1, -1, -1):
            at = stage * lanes
            rest, left = visit(rest, load(tail, at, lanes), setup(change, at), load(times, at, lanes), skips)
            if handed and stage:
                ready = load(tail, at - lanes, lanes) + setup(change, at - lanes)
                rest, left = cross(data, times, stage - 1, rest, ready)
            store(tail, at, left)
        return maximum(floor, rest + load(times, len(times) - lanes, lanes))

    return Rows(setup, cross, extend_head, extend_tail)
