"""Random keys to a genome: each segment ascending, ties by gene."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.backends.portable import Array, portable

# Up to this length, counting smaller keys in SIMD beats sorting.
_COUNTING_LIMIT = 128


@portable
def rank_keys(keys: Array, bounds: Array, genome: Array, spare: Array) -> None:
    for segment in range(len(bounds) - 1):
        start: Any = np.intp(bounds[segment])
        stop: Any = np.intp(bounds[segment + 1])
        if stop - start > _COUNTING_LIMIT or not _count_ranks(keys[start:stop], genome[start:stop], start):
            _merge_sort(keys, genome, spare, start, stop)


@portable
def _count_ranks(keys: Array, genes: Array, first_gene: int) -> bool:
    """Fails when two keys tie, which the sum of the ranks betrays."""
    total: Any = 0
    for at in range(len(keys)):
        key, rank = keys[at], np.int32(0)
        for other in range(len(keys)):
            rank = np.int32(rank + (keys[other] < key))
        genes[rank] = first_gene + at
        total += rank
    return 2 * total == len(keys) * (len(keys) - 1)


@portable
def _merge_sort(keys: Array, genome: Array, spare: Array, start: int, stop: int) -> None:
    for gene in range(start, stop):
        genome[gene] = gene
    run = 1
    while run < stop - start:
        for low in range(start, stop, 2 * run):
            middle, high = min(low + run, stop), min(low + 2 * run, stop)
            left, right = low, middle
            while left < middle and right < high:
                a, b = np.uint32(genome[np.uintp(left)]), np.uint32(genome[np.uintp(right)])
                take_right: Any = np.intp(keys[b] < keys[a])
                spare[np.uintp(left + right - middle)] = a ^ ((a ^ b) & np.uint32(-take_right))
                right += take_right
                left += 1 - take_right
            for at in range(left, middle):
                spare[at + high - middle] = genome[at]
            for at in range(right, high):
                spare[at] = genome[at]
        for at in range(start, stop):
            genome[at] = spare[at]
        run *= 2


@portable
def rank_step(index: int, spare: Array, keys: Array, bounds: Array, genomes: Array) -> None:
    rank_keys(keys[index], bounds, genomes[index], spare)
