"""Selection, crossover, mutation and survival. Parents are always sorted, best first."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Moves
from gpusched.backends.steps.chains.annealing import apply_move, propose
from gpusched.backends.steps.randomness import below, draw, fraction, stream_of
from gpusched.backends.steps.rows import copy_row, reverse_genes

SELECTIONS = ("tournament", "roulette", "random")
CROSSOVERS = ("two-point", "one-point", "order", "uniform")
TOURNAMENT, ROULETTE, RANDOM = range(3)
TWO_POINT, ONE_POINT, ORDER, UNIFORM = range(4)

_MOST_SPINS = 64
_RETIRED = 2**62


class Breeding(NamedTuple):
    selection: int
    tournament_size: int
    crossover: int
    crossover_rate: float
    mutation_rate: float
    invert: bool  # a mutation reverses the stretch between its two places


@portable
def select_parent(values: Array, breeding: Breeding, stream: int) -> int:
    chosen = below(draw(stream, 0), len(values))
    if breeding.selection == TOURNAMENT:
        for rival in range(1, breeding.tournament_size):
            chosen = min(chosen, below(draw(stream, rival), len(values)))
    elif breeding.selection == ROULETTE:
        # Accepting a random parent with probability best / value is a wheel of 1 / value, with no prefix sum.
        for spin in range(1, _MOST_SPINS):
            if fraction(draw(stream, 2 * spin - 1)) * values[chosen] <= values[0]:
                break
            chosen = below(draw(stream, 2 * spin), len(values))
    return chosen


@portable
def from_first_parent(crossover: int, stream: int, at: int, low: int, high: int) -> bool:
    if crossover == UNIFORM:
        return draw(stream, at) & 1 == 1
    if crossover == ONE_POINT:
        return at < low
    return (low <= at < high) == (crossover == ORDER)


@portable
def mutate(child: Array, moves: Moves, invert: bool, stream: int) -> None:
    if len(moves.segments) > 0:
        source, target, swap = propose(moves, stream, 0)
        if invert:
            reverse_genes(child, min(source, target), max(source, target) + 1)
        else:
            apply_move(child, source, target, swap)


@cache
def crossing(keys: bool) -> Callable[..., None]:
    """A child keeps some places of its first parent. With keys the others come from the second parent;
    with permutations they take the remaining genes in the second parent's order."""

    @portable
    def cross(
        first: Array, second: Array, child: Array, kept: Array, bounds: Array, crossover: int, stream: int
    ) -> None:
        for segment in range(len(bounds) - 1):
            start, stop = int(bounds[segment]), int(bounds[segment + 1])
            one = start + below(draw(stream, len(child) + 2 * segment), stop - start + 1)
            two = start + below(draw(stream, len(child) + 2 * segment + 1), stop - start + 1)
            low, high = (one, one) if crossover == ONE_POINT else (min(one, two), max(one, two))
            for at in range(start, stop):
                keeps = from_first_parent(crossover, stream, at, low, high)
                if keys:
                    child[at] = first[at] if keeps else second[at]
                else:
                    kept[first[at]] = 1 if keeps else 0
            if not keys:
                donor = start
                for at in range(start, stop):
                    if kept[first[at]]:
                        child[at] = first[at]
                    else:
                        while kept[second[donor]]:
                            donor += 1
                        child[at] = second[donor]
                        donor += 1

    return cross


@cache
def breeding_step(keys: bool) -> Callable[..., None]:
    """Its scratch is one word for each gene."""
    cross = crossing(keys)

    @portable
    def breed(
        index: int,
        kept: Array,
        parents: Array,
        values: Array,
        children: Array,
        bounds: Array,
        breeding: Breeding,
        moves: Moves,
        key: int,
    ) -> None:
        stream, child = stream_of(key, index), children[index]
        first = parents[select_parent(values, breeding, draw(stream, 0))]
        if fraction(draw(stream, 1)) < breeding.crossover_rate:
            second = parents[select_parent(values, breeding, draw(stream, 2))]
            cross(first, second, child, kept, bounds, breeding.crossover, draw(stream, 3))
        else:
            copy_row(first, child)
        if fraction(draw(stream, 4)) < breeding.mutation_rate:
            mutate(child, moves, breeding.invert, draw(stream, 5))

    return breed


@portable
def list_contenders(
    index: int, _: Array, child_values: Array, values: Array, elite: int, pool: Array
) -> None:
    """Children, then parents; only the first `elite` parents may survive. A child wins a tie."""
    pool[index] = child_values[index]
    pool[len(values) + index] = values[index] if index < elite else _RETIRED


@portable
def keep_survivor(
    index: int,
    _: Array,
    ranking: Array,
    pool: Array,
    children: Array,
    parents: Array,
    kept: Array,
    values: Array,
) -> None:
    source = ranking[index]
    values[index] = pool[source]
    if source < len(values):
        copy_row(children[source], kept[index])
    else:
        copy_row(parents[source - len(values)], kept[index])
