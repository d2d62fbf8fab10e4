"""A faster `Backend.anneal` for a few chains on a cell. The chains take exactly the same path."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cpu.chains.cell_lanes import LANES, Layout, lay_out, new_lanes, sweeper, writers
from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.shop import WEIGHTED_SUM, Shop
from gpusched.backends.steps.chains.annealing import DRAWS_PER_STEP, accepts, propose
from gpusched.backends.steps.randomness import draw, stream_of
from gpusched.backends.steps.rows import copy_row

_MOST_OPERATIONS = 8192  # beyond this the lanes outgrow the cache


def suits(shop: Shop, chains: int) -> bool:
    small = chains <= LANES and shop.problem.times.size <= _MOST_OPERATIONS
    return small and shop.supports("cell annealing") and shop.tables.fold != WEIGHTED_SUM


def walker_for(shop: Shop) -> tuple[Callable[..., None], Any, Callable[[], Any]]:
    """The kernel, its data, and a maker of its scratch."""
    if Layout not in shop.prepared:
        shop.prepared[Layout] = lay_out(shop)
    layout, data = shop.prepared[Layout]
    return (
        _walk_kernel(layout),
        data,
        lambda: (new_lanes(shop, layout), *(aligned_zeros(LANES, np.int64) for _ in range(5))),
    )


@cache
def _walk_kernel(layout: Layout) -> Callable[..., None]:
    sweep, (write_families, move) = sweeper(layout), writers(layout)

    def walk(_: int, count: int, scratch: tuple[Any, ...], arguments: tuple[Any, ...]) -> None:
        """The chains fit in one vector, so their one range starts at 0."""
        lanes, streams, sources, targets, swaps, luck = scratch
        data, chains, moves, steps, key = arguments
        genomes, values = chains.genomes, chains.values
        for lane in range(count):
            streams[lane] = stream_of(key, lane)
        step, low, stale = 0, 0, True
        while count and step < steps:
            for lane in range(count if stale else 0):
                write_families(data, genomes[lane], lanes, lane, 0, len(data.bounds) - 2)
            counter, high, stale = step * DRAWS_PER_STEP, count, False
            low = max(0, low)  # lets the compiler drop its tests for negative indices
            for lane in range(low, count):  # apart from the moves, so that the lanes' arithmetic overlaps
                sources[lane], targets[lane], swaps[lane] = propose(moves, streams[lane], counter)
                luck[lane] = draw(streams[lane], counter + DRAWS_PER_STEP - 1)
            for lane in range(low, count):
                move(data, genomes[lane], lanes, lane, sources[lane], targets[lane], swaps[lane] != 0)
            sweep(data, lanes)
            for lane in range(low, count):
                value, genome = lanes.totals[lane], genomes[lane]
                if not accepts(value - values[lane], chains.temperatures[lane], moves.cauchy, luck[lane]):
                    move(data, genome, lanes, lane, targets[lane], sources[lane], swaps[lane] != 0)
                    continue
                values[lane] = value
                if value < chains.record_values[lane]:
                    for other in range(0 if moves.reunite else lane, count if moves.reunite else lane + 1):
                        copy_row(genome, chains.records[other])
                        copy_row(genome, genomes[other])
                        values[other] = chains.record_values[other] = value
                    if moves.reunite:  # the chains after this one take their turn again
                        high, stale = lane + 1, True
                        break
            step, low = (step + 1, 0) if high == count else (step, high)

    return kernel(walk)
