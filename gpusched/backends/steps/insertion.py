"""Insertion with Taillard's acceleration: all places for one job are priced from heads and tails at once.

A chain works in a window of consecutive positions, which costs its width rather than the whole order. Each
step takes one job out, and puts it in a place drawn evenly from those within a random tolerance of the
cheapest. Windows and the position to take from are the same for all chains, so SIMD lanes and warps
stay in step. This is the scalar form; the CPU's lanes make exactly the same choices.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Chains
from gpusched.backends.shop import Shop
from gpusched.backends.steps.randomness import below, draw, stream_of, tolerance
from gpusched.backends.steps.rows import copy_row, move_gene


class InsertionData(NamedTuple):
    times: Any  # [job][stage]
    setups: Any  # [from][to][stage]; the last `from` is an empty machine. Empty without setups.
    release: Any


def insertion_data(shop: Shop) -> InsertionData:
    word = np.int64 if shop.time_type == np.int64 else np.int32
    setups = shop.unit_setups() if shop.has_setups else np.zeros((0, 0, 0))
    return InsertionData(
        shop.tables.times.astype(word), setups.astype(word), shop.tables.release.astype(word)
    )


def insertion_scratch(stages: int, window: int) -> int:
    """Words of the data's type: the heads, two tails, and a cost for each place."""
    return (window + 2) * stages + window


@portable
def steps_per_window(jobs: int, window: int) -> int:
    """Enough to repay finding the window's head and tail."""
    return max(window, 4 * jobs // window)


@portable
def window_start(key: int, step: int, jobs: int, window: int) -> int:
    """Drawn from a range that overhangs the order, so that its ends are visited as often as its middle."""
    start = below(draw(stream_of(key, -1), 2 * step), jobs + 1) - window // 2
    return max(0, min(jobs - window, start))


@portable
def taken_place(key: int, step: int, window: int) -> int:
    return below(draw(stream_of(key, -1), 2 * step + 1), window)


class Recurrences(NamedTuple):
    extend_head: Callable[..., None]
    extend_tail: Callable[..., Any]
    price_places: Callable[..., None]


@cache
def recurrences(word: Any, setups: bool) -> Recurrences:
    """The casts to `word` keep numba from widening every sum to 64 bits.

    A tail at stage k runs from the start of a job's operation there to the end of the schedule. `floor` is
    the makespan that the release dates of the tail's jobs force by themselves. Job −1 stands for no job.
    """

    @portable
    def change(data: InsertionData, before: int, after: int, stage: int) -> Any:
        if setups:
            return (
                data.setups[before if before >= 0 else len(data.times), after, stage]
                if after >= 0
                else word(0)
            )
        return word(0)

    @portable
    def extend_head(data: InsertionData, words: Array, head: int, to: int, before: int, job: int) -> None:
        moment = data.release[job]
        for stage in range(data.times.shape[1]):
            ready = word(words[np.uintp(head + stage)] + change(data, before, job, stage))
            moment = word(max(moment, ready) + data.times[job, stage])
            words[np.uintp(to + stage)] = moment

    @portable
    def extend_tail(data: InsertionData, words: Array, tail: int, job: int, after: int, floor: Any) -> Any:
        rest = word(0)
        for back in range(data.times.shape[1]):
            stage = data.times.shape[1] - 1 - back
            later = word(words[np.uintp(tail + stage)] + change(data, job, after, stage))
            rest = word(max(rest, later) + data.times[job, np.uintp(stage)])
            words[np.uintp(tail + stage)] = rest
        return max(floor, word(data.release[job] + rest))

    @portable
    def price_places(
        data: InsertionData,
        words: Array,
        order: Array,
        start: int,
        window: int,
        taken: int,
        end: int,
        floor: Any,
    ) -> None:
        """Cost each place in order[start : start + window] for the job at `taken`; the order ends at `end`.

        On entry `words` starts with the head before the window, and the first of its two tails follows it.
        """
        stages, job = data.times.shape[1], order[start + taken]
        tail, costs = (window + 1) * stages, (window + 2) * stages
        before = order[start - 1] if start > 0 else -1
        for place in range(window - 1):
            other = order[start + place + (1 if place >= taken else 0)]
            extend_head(data, words, place * stages, (place + 1) * stages, before, other)
            before = other
        for stage in range(stages):
            words[tail + stage] = words[tail - stages + stage]
        after = order[start + window] if start + window < end else -1
        for place in range(window - 1, -1, -1):
            at = start + place - (0 if place > taken else 1)
            before = order[at] if at >= 0 else -1
            moment, cost = data.release[job], floor
            for stage in range(stages):
                ready = word(words[np.uintp(place * stages + stage)] + change(data, before, job, stage))
                moment = word(max(moment, ready) + data.times[job, stage])
                cost = max(
                    cost, word(moment + words[np.uintp(tail + stage)] + change(data, job, after, stage))
                )
            words[costs + place] = cost
            if place > 0:
                floor = extend_tail(data, words, tail, before, after, floor)
                after = before

    return Recurrences(extend_head, extend_tail, price_places)


class WindowPricing(NamedTuple):
    """How a chain prices places. `space` is its working memory, in whatever form the three agree on."""

    open_window: Callable[
        ..., Any
    ]  # (data, space, order, start, window) finds head and tail; returns the floor
    price: Callable[..., None]  # (data, space, order, start, window, taken, floor)
    cost: Callable[..., Any]  # (data, space, window, place)


@cache
def placing(cost: Callable[..., Any]) -> Callable[..., None]:
    @portable
    def place_gene(
        chain: int, space: Any, data: Any, chains: Chains, span: tuple[int, int, int], stream: int, step: int
    ) -> None:
        """`span` is the first place, the number of places, and which of them the gene is taken from."""
        start, window, taken = span
        cheapest = cost(data, space, window, 0)
        for place in range(window):
            cheapest = min(cheapest, cost(data, space, window, place))
        limit = int(cheapest) + tolerance(draw(stream, 2 * step), chains.temperatures[chain])
        candidates = 0
        for place in range(window):
            candidates += 1 if cost(data, space, window, place) <= limit else 0
        skipped, seen, chosen = below(draw(stream, 2 * step + 1), candidates), 0, 0
        for place in range(window):
            seen += 1 if cost(data, space, window, place) <= limit else 0
            chosen += 1 if seen <= skipped else 0

        move_gene(chains.genomes[chain], start + taken, start + chosen)
        chains.values[chain] = cost(data, space, window, chosen)
        if chains.values[chain] < chains.record_values[chain]:
            chains.record_values[chain] = chains.values[chain]
            copy_row(chains.genomes[chain], chains.records[chain])

    return place_gene


@cache
def reinsertion(open_window: Callable[..., Any], price: Callable[..., None], cost: Callable[..., Any]) -> Any:
    place_gene = placing(cost)

    @portable
    def reinsert(
        chain: int, space: Any, data: Any, chains: Chains, window: int, key: int, first_step: int, steps: int
    ) -> None:
        """Take steps first_step..steps−1. A walk may be cut anywhere and resumed with the same key."""
        order, stream = chains.genomes[chain], stream_of(key, chain)
        jobs = len(order)
        stay, step = steps_per_window(jobs, window), first_step
        while step < steps:
            opened = step - step % stay
            start = window_start(key, opened, jobs, window)
            floor = open_window(data, space, order, start, window)
            while step < min(steps, opened + stay):
                taken = taken_place(key, step, window)
                price(data, space, order, start, window, taken, floor)
                place_gene(chain, space, data, chains, (start, window, taken), stream, step)
                step += 1

    return reinsert
