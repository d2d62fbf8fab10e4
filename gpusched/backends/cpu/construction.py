"""Kernels that build an order by inserting one element after another."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.cpu.jit import kernel
from gpusched.backends.portable import Array, portable
from gpusched.backends.steps.insertion import InsertionData, recurrences
from gpusched.backends.steps.rows import copy_row, move_gene


@cache
def best_insertion_kernel(word: Any, setups: bool) -> Callable[..., None]:
    price_places = recurrences(word, setups).price_places

    def insert_each(data: InsertionData, order: Array, words: Array, first: int, last: int) -> None:
        """Move each of order[first:last] to its first best place among the jobs before it."""
        stages = data.times.shape[1]
        for taken in range(first, last):
            window = taken + 1
            for stage in range(stages):
                words[stage] = words[window * stages + stage] = 0
            price_places(data, words, order, 0, window, taken, window, word(0))
            costs, best = (window + 2) * stages, 0
            for place in range(window):
                if words[costs + place] < words[costs + best]:
                    best = place
            move_gene(order, taken, best)

    return kernel(insert_each)


@portable
def list_insertions(index: int, _: Array, genome: Array, source: int, first: int, candidates: Array) -> None:
    copy_row(genome, candidates[index])
    move_gene(candidates[index], source, first + index)
