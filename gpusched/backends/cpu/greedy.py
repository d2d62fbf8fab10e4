"""Iterated greedy as a machine that takes one insertion a step, so that it can pause at any size.

A placer is place(data, genome, source, low, high, placed, stream, scratch). It moves the gene at `source` to
a cheapest place in low..high−1, counting the first `placed` units, and returns the value.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from gpusched.backends.cpu.jit import kernel
from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Chains
from gpusched.backends.steps.insertion import InsertionData, recurrences
from gpusched.backends.steps.randomness import below, draw, stream_of, tolerance
from gpusched.backends.steps.rows import copy_row, move_gene

# Columns of a searcher's state; the places its removed units came from follow.
MISSING, FAILURES, CURSOR, TRIAL_VALUE, ORIGINS = range(5)


class Greedy(NamedTuple):
    trials: Any  # the genome being rebuilt or improved
    states: Any
    segment_of: Any  # [gene][start, stop]
    units: int
    removed: int
    reach: int  # the most places one insertion tries
    local_search: bool


@portable
def _cheapest(costs: Array, count: int, stream: int) -> int:
    """Ties are broken evenly at random."""
    best, ties = 0, 1
    for place in range(1, count):
        if costs[place] <= costs[best]:
            ties = 1 if costs[place] < costs[best] else ties + 1
            if below(draw(stream, place), ties) == 0:
                best = place
    return best


@cache
def heads_and_tails_placer(word: Any, setups: bool) -> Callable[..., int]:
    price_places = recurrences(word, setups).price_places

    @portable
    def place(
        data: InsertionData,
        order: Array,
        source: int,
        low: int,
        high: int,
        placed: int,
        stream: int,
        words: Array,
    ) -> int:
        stages = data.times.shape[1]
        for stage in range(stages):
            words[stage] = words[placed * stages + stage] = 0
        price_places(data, words, order, 0, placed, source, placed, word(0))
        costs = words[(placed + 2) * stages :]
        best = _cheapest(costs, placed, stream)
        move_gene(order, source, best)
        return costs[best]

    return place


@cache
def batch_placer(price: Callable[..., None]) -> Callable[..., int]:
    @portable
    def place(
        data: Any, genome: Array, source: int, low: int, high: int, placed: int, stream: int, scratch: Any
    ) -> int:
        candidates, costs, pricing = scratch
        for at in range(low, high):
            move_gene(genome, source, at)
            copy_row(genome, candidates[at - low])
            source = at
        price(data, candidates, 0, high - low, placed, costs, pricing)
        best = _cheapest(costs, high - low, stream)
        move_gene(genome, source, low + best)
        return costs[best]

    return place


@cache
def greedy_kernel(place: Callable[..., int]) -> Callable[..., None]:
    @portable
    def accept_and_destroy(chains: Chains, greedy: Greedy, chain: int, stream: int) -> None:
        trial, state = greedy.trials[chain], greedy.states[chain]
        if state[TRIAL_VALUE] - chains.values[chain] <= tolerance(
            draw(stream, 0), chains.temperatures[chain]
        ):
            chains.values[chain] = state[TRIAL_VALUE]
            copy_row(trial, chains.genomes[chain])
        else:
            copy_row(chains.genomes[chain], trial)
        for taken in range(greedy.removed):
            origin = below(draw(stream, 1 + taken), greedy.units - taken)
            move_gene(trial, origin, greedy.units - 1 - taken)
            state[ORIGINS + taken] = origin
        state[MISSING], state[FAILURES] = greedy.removed, 0
        state[CURSOR] = below(draw(stream, -1), len(trial))

    def greedy_range(start: int, stop: int, scratch: Any, arguments: tuple[Any, ...]) -> None:
        data, chains, greedy, steps, key = arguments
        for chain in range(start, stop):
            trial, state = greedy.trials[chain], greedy.states[chain]
            for step in range(steps):
                stream = draw(stream_of(key, chain), step)
                if state[MISSING] == 0 and (state[FAILURES] >= len(trial) or not greedy.local_search):
                    accept_and_destroy(chains, greedy, chain, draw(stream, -1))
                rebuilding = state[MISSING] > 0
                if rebuilding:
                    state[MISSING] -= 1
                    placed = greedy.units - state[MISSING]
                    source, centre, low, high = placed - 1, state[ORIGINS + state[MISSING]], 0, placed
                else:
                    state[CURSOR] = (state[CURSOR] + 1) % len(trial)
                    low, high = greedy.segment_of[state[CURSOR], 0], greedy.segment_of[state[CURSOR], 1]
                    placed, source = greedy.units, low
                    while trial[source] != state[CURSOR]:
                        source += 1
                    centre = source
                low = max(low, min(centre - greedy.reach // 2, high - greedy.reach))
                value = place(
                    data, trial, source, low, min(high, low + greedy.reach), placed, stream, scratch
                )
                state[FAILURES] = 0 if rebuilding or value < state[TRIAL_VALUE] else state[FAILURES] + 1
                state[TRIAL_VALUE] = value
                if state[MISSING] == 0 and value < chains.record_values[chain]:
                    chains.record_values[chain] = value
                    copy_row(trial, chains.records[chain])

    return kernel(greedy_range)
