"""Downtime that all machines share: a sweep counts working time, and its completions then change clock."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.runtime.vectors import peek, poke
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.shops.working_clock import moment_of, shifts_of

_MOST_LISTED = 1 << 20


def clock_of(shop: Shop) -> Any:
    """The moment for each working time; or, where that list would be long, the shifts to search."""
    (calendar,) = shop.ticks.calendars
    most = int(calendar.worked_by(shop.latest_time))
    if most > _MOST_LISTED:
        return shifts_of(calendar)
    return calendar.moment_of(np.arange(most + 1)).astype(shop.time_type)


@cache
def on_the_clock(working_sweep: Callable[..., None], lanes: int, listed: bool) -> Callable[..., None]:
    @portable
    def sweep(data: Any, scratch: Any, length: int) -> None:
        working_sweep(data, scratch, length)
        moments, clock = scratch.moments, data.clock
        for position in range(length):
            for lane in range(lanes):
                at = position * lanes + lane
                poke(
                    moments,
                    at,
                    peek(clock, peek(moments, at)) if listed else moment_of(clock, peek(moments, at)),
                )

    return sweep
