"""Taillard's acceleration for one order on one line: all places for a job are priced from heads and tails at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.shops.lane_tables import Terms
from gpusched.backends.cpu.shops.transition import advance, hand_over
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.rows import move_gene


class Insertion(NamedTuple):
    times: Any  # [job][stage]
    setups: Any  # [from][to][stage]; the last `from` is an empty machine. Empty without setups.
    release: Any
    lags: Any  # [job][stage]
    holds: Any  # [stage] all ones where it blocks


class Workspace(NamedTuple):
    heads: Any  # [place][stage]
    tail: Any  # [stage]: from the start of a job's operation there to the end of the schedule
    costs: Any  # [place]


def insertion_data(shop: Shop) -> Insertion:
    if Insertion not in shop.prepared:
        setups = shop.unit_setups() if shop.has_setups else np.zeros((0, 0, 0))
        word = np.int64 if shop.time_type == np.int64 else np.int32
        ticks = shop.ticks
        tables = ticks.times, setups, ticks.release, ticks.lags, -1 * ticks.blocking
        shop.prepared[Insertion] = Insertion(*(table.astype(word, order="C") for table in tables))
    return shop.prepared[Insertion]


def new_workspace(data: Insertion) -> Workspace:
    return Workspace(np.zeros_like(data.times), np.zeros_like(data.times[0]), np.zeros_like(data.release))


@cache
def place_pricer(word: Any, terms: Terms) -> Callable[..., None]:
    """The casts to `word` keep numba from widening every sum to 64 bits."""
    setups, lags, blocking = terms
    handed, one = lags or blocking, np.uintp(1)

    @portable
    def cross(data: Insertion, job: Any, gap: Any, end: Any, ready: Any) -> tuple[Any, Any]:
        """`hand_over` between stage `gap` and the next, in either direction."""
        lag = data.lags[job, gap] if lags else word(0)
        return hand_over(end, lag, ready, data.holds[gap]) if blocking else (word(end + lag), end)

    @portable
    def change(data: Insertion, before: Any, after: Any, stage: Any) -> Any:
        return data.setups[before, after, stage] if setups else word(0)

    @portable
    def price_places(data: Insertion, work: Workspace, order: Array, placed: int, taken: int) -> None:
        """Cost each place in order[:placed] for the job at `taken`. No setup lies between a job and itself."""
        stage: Any
        heads, tail, stages = work.heads, work.tail, np.uintp(data.times.shape[1])
        before = empty = np.uintp(len(data.times))
        for place in range(placed - 1):
            other = np.uintp(order[place + (1 if place >= taken else 0)])
            moment, head, extended = data.release[other], heads[place], heads[place + 1]
            for stage in range(stages):
                setup = change(data, before, other, stage)
                moment = left = advance(moment, head[stage], setup, data.times[other, stage])
                if handed and stage + one < stages:
                    ready = head[stage + one] + change(data, before, other, stage + one)
                    moment, left = cross(data, other, stage, moment, ready)
                extended[stage] = left
            before = other
        for stage in range(stages):
            tail[stage] = 0
        job, floor = (
            np.uintp(order[taken]),
            word(0),
        )  # the makespan that the tail's releases force by themselves
        after = job
        for place in range(placed - 1, -1, -1):
            before = np.uintp(order[place - (0 if place > taken else 1)]) if place else empty
            moment, cost, head = data.release[job], floor, heads[place]
            for stage in range(stages):
                setup = change(data, before, job, stage)
                moment = left = advance(moment, head[stage], setup, data.times[job, stage])
                if handed and stage + one < stages:
                    ready = head[stage + one] + change(data, before, job, stage + one)
                    moment, left = cross(data, job, stage, moment, ready)
                cost = max(cost, word(left + tail[stage] + change(data, job, after, stage)))
            work.costs[place] = cost
            if place:
                rest, following = word(0), before if after == job else after
                for back in range(stages):
                    stage = stages - one - back
                    setup = change(data, before, following, stage)
                    rest = left = advance(rest, tail[stage], setup, data.times[before, stage])
                    if handed and stage:
                        ready = tail[stage - one] + change(data, before, following, stage - one)
                        rest, left = cross(data, before, stage - one, rest, ready)
                    tail[stage] = left
                floor, after = max(floor, word(data.release[before] + rest)), before

    return price_places


@cache
def best_insertions(word: Any, terms: Terms) -> Callable[..., None]:
    price_places = place_pricer(word, terms)

    @portable
    def insert_each(data: Insertion, work: Workspace, order: Array, first: int, last: int) -> None:
        for taken in range(first, last):
            price_places(data, work, order, taken + 1, taken)
            best = 0
            for place in range(taken + 1):
                if work.costs[place] < work.costs[best]:
                    best = place
            move_gene(order, taken, best)

    return insert_each
