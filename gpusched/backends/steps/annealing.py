"""Annealing chains on any shop: propose a move, price the whole genome, accept it or take it back."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Chains, Moves
from gpusched.backends.steps.randomness import below, draw, fraction, stream_of, tolerance
from gpusched.backends.steps.rows import copy_row, move_gene, swap_genes

WORDS_PER_CHAIN = 5
_DRAWS_PER_STEP = 5


@portable
def propose(moves: Moves, stream: int, counter: int) -> tuple[int, int, bool]:
    """Two different places in one segment, and whether to swap them. Takes four draws."""
    pick = below(draw(stream, counter), len(moves.segments)) if len(moves.segments) > 1 else 0
    start, length = int(moves.segments[pick, 0]), int(moves.segments[pick, 1])
    source = below(draw(stream, counter + 1), length)
    style = draw(stream, counter + 2)
    reach = moves.near if style >> 16 < moves.near_share else length
    low, high = max(0, source - reach), min(length - 1, source + reach)
    target = low + below(draw(stream, counter + 3), high - low)
    return start + source, start + target + (1 if target >= source else 0), style & 0xFFFF < moves.swap_share


@portable
def apply_move(genome: Array, source: int, target: int, swap: bool) -> None:
    if swap:
        swap_genes(genome, source, target)
    else:
        move_gene(genome, source, target)


@portable
def accepts(worsening: int, temperature: float, cauchy: bool, bits: int) -> bool:
    if worsening <= 0:
        return True
    if cauchy:
        return (
            fraction(bits) * (temperature * temperature + float(worsening) * float(worsening)) < temperature
        )
    return worsening <= tolerance(bits, temperature)


@cache
def annealing(price: Callable[..., None]) -> Callable[..., None]:
    """The chain step for a pricer: price(data, genomes, first, count, placed, values, scratch) writes the values
    of `count` genomes to values[:count]. A CPU prices a group in SIMD lanes; a GPU thread has a group of one."""

    @portable
    def anneal_group(
        first: int,
        count: int,
        data: Any,
        placed: int,
        chains: Chains,
        moves: Moves,
        steps: int,
        key: int,
        pending: Array,
        scratch: Any,
    ) -> None:
        """`pending` has WORDS_PER_CHAIN int64 words for each chain: value, stream, source, target, swap."""
        genomes, values = chains.genomes, chains.values
        for member in range(count):
            pending[count + member] = stream_of(key, first + member)
        for step in range(steps):
            counter = step * _DRAWS_PER_STEP
            for member in range(count):
                source, target, swap = propose(moves, pending[count + member], counter)
                apply_move(genomes[first + member], source, target, swap)
                pending[2 * count + member] = source
                pending[3 * count + member] = target
                pending[4 * count + member] = swap
            price(data, genomes, first, count, placed, pending, scratch)
            for member in range(count):
                chain, value = first + member, pending[member]
                bits = draw(pending[count + member], counter + 4)
                if not accepts(value - values[chain], chains.temperatures[chain], moves.cauchy, bits):
                    source, target = pending[2 * count + member], pending[3 * count + member]
                    apply_move(genomes[chain], target, source, pending[4 * count + member] != 0)
                    continue
                values[chain] = value
                if value < chains.record_values[chain]:
                    low, high = (first, first + count) if moves.reunite else (chain, chain + 1)
                    for other in range(low, high):
                        copy_row(genomes[chain], chains.records[other])
                        copy_row(genomes[chain], genomes[other])
                        values[other] = chains.record_values[other] = value
                    if moves.reunite:
                        break

    return anneal_group


@cache
def scalar_pricer(decode: Callable[..., int]) -> Callable[..., None]:
    """A pricer that decodes one genome after another; its scratch is the decoder's."""

    @portable
    def price(
        data: Any, genomes: Array, first: int, count: int, placed: int, values: Array, words: Array
    ) -> None:
        for member in range(count):
            values[member] = decode(data, genomes[first + member], placed, words, None)

    return price
