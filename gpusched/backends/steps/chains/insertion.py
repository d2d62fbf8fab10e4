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

from gpusched.backends.portable import portable
from gpusched.backends.protocol import Chains
from gpusched.backends.steps.randomness import below, draw, stream_of, tolerance
from gpusched.backends.steps.rows import copy_row, move_gene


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
