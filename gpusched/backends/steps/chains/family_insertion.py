"""Insertion chains for a manufacturing cell. A step is a visit to one family, the same for all chains.

The family moves as a block, with every place among the others priced from heads and tails. Then its jobs
move within it, as in insertion.py. This is the scalar form; the CPU's lanes make exactly the same choices.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Chains
from gpusched.backends.steps.chains.insertion import placing, taken_place, window_start
from gpusched.backends.steps.randomness import stream_of


@portable
def plan_visit(key: int, visit: int, unit_start: Array, window: int) -> tuple[int, int, int, int]:
    """The number of the family's move, which its jobs' moves follow; the family; its window's start and width."""
    move = visit * (window + 1)
    family = taken_place(key, move, len(unit_start) - 1)
    first, size = int(unit_start[family]), int(unit_start[family + 1] - unit_start[family])
    width = min(window, size)
    return move, family, first + window_start(key, move, size, width), width


@cache
def family_reinsertion(
    price_family: Callable[..., None],
    open_window: Callable[..., Any],
    price_job: Callable[..., None],
    cost: Callable[..., Any],
) -> Any:
    place_gene = placing(cost)

    @portable
    def reinsert_families(
        chain: int,
        space: Any,
        data: Any,
        unit_start: Array,
        chains: Chains,
        window: int,
        key: int,
        first_visit: int,
        visits: int,
    ) -> None:
        order, stream, families = chains.genomes[chain], stream_of(key, chain), len(unit_start) - 1
        for visit in range(first_visit, visits):
            move, family, start, width = plan_visit(key, visit, unit_start, window)
            rank = 0
            while order[rank] != family:
                rank += 1
            price_family(data, space, order, unit_start, rank)
            place_gene(chain, space, data, chains, (0, families, rank), stream, move)
            if width > 1:
                floor = open_window(data, space, order, unit_start, family, start, width)
                for step in range(move + 1, move + 1 + width):
                    taken = taken_place(key, step, width)
                    price_job(data, space, order, start, width, taken, floor)
                    place_gene(chain, space, data, chains, (start, width, taken), stream, step)

    return reinsert_families
