"""Taillard's acceleration for one order on one line: all places for a job or a family are priced at once.

Heads and tails are kept from call to call, and worked out again only from where the order has changed.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.shops.lane_tables import Terms
from gpusched.backends.cpu.shops.transition import hand_over, visit
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.rows import move_gene


class Insertion(NamedTuple):
    times: Any  # [slot][stage]
    setups: Any  # [from unit][to unit][stage]; the last `from` is an empty machine. Empty without setups.
    release: Any
    lags: Any  # [slot][stage]
    holds: Any  # [stage] all ones where it blocks
    unit: Any  # [slot], and then the empty machine's
    unit_start: Any
    job_base: int  # 0 without families


class End(NamedTuple):
    """Row k is the head of the first k jobs, or the tail of the last k."""

    rows: Any  # [k][stage]
    floors: Any  # of a tail: the makespan that its jobs' releases force by themselves
    slots: Any  # the k-th job that the rows were worked out for, and then −1


class Workspace(NamedTuple):
    others: Any  # the slots in their order, without those that move
    moved: Any
    cuts: Any  # [place]: how many of the others run before it
    costs: Any  # [place]
    front: End
    back: End
    passed: Any  # [stage]: the head within a family that moves


def insertion_data(shop: Shop) -> Insertion:
    if Insertion not in shop.prepared:
        word = shop.word_type
        setups = shop.unit_setups(word) if shop.has_setups else np.zeros((0, 0, 0), word)
        ticks, encoding, slots = shop.ticks, shop.encoding, shop.encoding.job_of_slot
        tables = shop.tables.times, setups, shop.tables.release, ticks.lags[slots], -1 * ticks.blocking
        shop.prepared[Insertion] = Insertion._make(
            (
                *(np.require(table, word, ["C", "W"]) for table in tables),
                np.append(encoding.unit_of_job[slots], encoding.units).astype(np.uintp),
                encoding.unit_start,
                encoding.units * encoding.grouped,
            )
        )
    return shop.prepared[Insertion]


def new_workspace(data: Insertion) -> Workspace:
    jobs, costs = len(data.times), np.zeros_like(data.release)
    front, back = (End(np.zeros_like(data.times), costs.copy(), np.full(jobs, -1)) for _ in range(2))
    others, moved, cuts = np.zeros((3, jobs), np.intp)
    return Workspace(others, moved, cuts, costs, front, back, np.zeros_like(data.times[0]))


@hot_loop
def _take_out(
    data: Insertion, work: Workspace, genome: Array, source: int, low: int, placed: int
) -> tuple[int, int]:
    """Fill `others`, `moved` and the `cuts` of the places from `low` on. Returns the first two's lengths."""
    base, count, size = data.job_base, 0, 0
    if not base:
        for place in range(placed - 1):
            work.others[place], work.cuts[place] = genome[place + (place >= source)], low + place
        work.moved[0], work.cuts[placed - 1] = genome[source], low + placed - 1
        return placed - 1, 1
    work.cuts[0] = 0
    for rank in range(placed):
        first, stop = base + data.unit_start[genome[rank]], base + data.unit_start[genome[rank] + 1]
        for place in range(stop - low if first <= source < stop else 0):
            work.cuts[place] = count + low - first + place
        for gene in range(first, stop):
            if source in (rank, gene):
                work.moved[size], size = genome[gene] - base, size + 1
            else:
                work.others[count], count = genome[gene] - base, count + 1
        if source < base and rank != source and rank + (rank < source) >= low:
            work.cuts[rank + (rank < source) - low] = count
    return count, size


@cache
def _steps(word: Any, terms: Terms) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The casts to `word` keep numba from widening every sum to 64 bits."""
    setups, lags, blocking, skips = terms
    handed, one = lags or blocking, np.uintp(1)

    @portable
    def change(data: Insertion, before: Any, after: Any, stage: Any) -> Any:
        return data.setups[data.unit[before], data.unit[after], stage] if setups else word(0)

    @portable
    def cross(data: Insertion, job: Any, gap: Any, end: Any, ready: Any) -> tuple[Any, Any]:
        """`hand_over` between stage `gap` and the next, in either direction."""
        lag = data.lags[job, gap] if lags else word(0)
        return hand_over(end, lag, ready, data.holds[gap]) if blocking else (word(end + lag), end)

    @portable
    def extend_head(data: Insertion, head: Array, arc: Any, after: Any, tail: Array, extended: Array) -> Any:
        """Run the second job of `arc`. Returns the makespan if `tail` follows, which starts with the job `after`."""
        stage: Any
        (before, job), stages, cost = arc, np.uintp(len(head)), word(0)
        moment = data.release[job]
        for stage in range(stages):
            moment, left = visit(
                moment, head[stage], change(data, before, job, stage), data.times[job, stage], skips
            )
            if handed and stage + one < stages:
                ready = head[stage + one] + change(data, before, job, stage + one)
                moment, left = cross(data, job, stage, moment, ready)
            extended[stage], cost = (
                left,
                max(cost, word(left + tail[stage] + change(data, job, after, stage))),
            )
        return cost

    @portable
    def extend_tail(data: Insertion, tail: Array, job: Any, after: Any, extended: Array) -> Any:
        """Returns the makespan that the job's release forces."""
        stage: Any
        stages, rest = np.uintp(len(tail)), word(0)
        for back in range(stages):
            stage = stages - one - back
            rest, left = visit(
                rest, tail[stage], change(data, job, after, stage), data.times[job, stage], skips
            )
            if handed and stage:
                ready = tail[stage - one] + change(data, job, after, stage - one)
                rest, left = cross(data, job, stage - one, rest, ready)
            extended[stage] = left
        return word(data.release[job] + rest)

    return extend_head, extend_tail


@portable
def _known(end: End, slots: Array, wanted: int) -> int:
    """How many of the first `wanted` slots have their rows. The end takes note of the others."""
    known = 0
    while known < wanted and end.slots[known] == slots[known]:
        known += 1
    for at in range(known, wanted):
        end.slots[at] = slots[at]
    if known < wanted:
        end.slots[wanted] = -1
    return known


@cache
def place_pricer(word: Any, terms: Terms) -> Callable[..., None]:
    extend_head, extend_tail = _steps(word, terms)

    @portable
    def price_places(
        data: Insertion, work: Workspace, genome: Array, source: int, low: int, high: int, placed: int
    ) -> None:
        """Cost the places low..high − 1 for the gene at `source`. No setup lies between a job and itself."""
        count, size = _take_out(data, work, genome, source, low, placed)
        others, heads, tails, floors = work.others[:count], work.front.rows, work.back.rows, work.back.floors
        empty, longest = np.uintp(len(data.times)), work.cuts[high - low - 1]
        for at in range(_known(work.front, others, longest), longest):
            job = np.uintp(others[at])
            extend_head(
                data,
                heads[at],
                (np.uintp(others[at - 1]) if at else empty, job),
                job,
                heads[0],
                heads[at + 1],
            )
        longest = count - work.cuts[0]
        for at in range(_known(work.back, others[::-1], longest), longest):
            job, after = np.uintp(others[count - 1 - at]), np.uintp(others[count - max(1, at)])
            floors[at + 1] = max(floors[at], extend_tail(data, tails[at], job, after, tails[at + 1]))
        for place in range(high - low):
            cut, cost = work.cuts[place], word(0)
            head, before = heads[cut], np.uintp(others[cut - 1]) if cut else empty
            after = np.uintp(others[cut] if cut < count else work.moved[0])
            for at in range(size):
                job = np.uintp(work.moved[at])
                cost = extend_head(data, head, (before, job), after, tails[count - cut], work.passed)
                head, before = work.passed, job
            work.costs[place] = max(cost, floors[count - cut])

    return price_places


@cache
def best_insertions(word: Any, terms: Terms) -> Callable[..., None]:
    price_places = place_pricer(word, terms)

    @portable
    def insert_each(data: Insertion, work: Workspace, genome: Array, first: int, last: int) -> None:
        for source in range(first, last):
            low, placed, base = 0, source + 1, data.job_base
            if 0 < base <= source:
                low, placed = base + data.unit_start[data.unit[genome[source] - base]], base
            price_places(data, work, genome, source, low, source + 1, placed)
            best = 0
            for place in range(source + 1 - low):
                if work.costs[place] < work.costs[best]:
                    best = place
            move_gene(genome, source, low + best)

    return insert_each
