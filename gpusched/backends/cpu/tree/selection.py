"""Keeps the best of a short list of distinct candidates, and finds the way back through their codes."""

from __future__ import annotations

from gpusched.backends.cpu.runtime.vectors import peek, poke
from gpusched.backends.portable import Array, portable


@portable
def keep_least(items: Array, size: int, keep: int) -> int:
    """Move the `keep` least items to the front, and return the greatest of them."""
    low, high = 0, size - 1
    while low < high:
        middle = (low + high) >> 1
        pivot = peek(items, middle)
        poke(items, middle, peek(items, high))
        split = low
        for index in range(low, high):  # no branch, since each would be a coin toss
            item = peek(items, index)
            poke(items, index, peek(items, split))
            poke(items, split, item)
            split += item < pivot
        poke(items, high, peek(items, split))
        poke(items, split, pivot)
        if split >= keep - 1:
            high = split - 1
        if split <= keep - 1:
            low = split + 1
    return peek(items, keep - 1)


@portable
def write_codes(items: Array, size: int, codes: Array, first: int) -> None:
    """Write the items' codes in ascending order from `first`, which puts siblings side by side."""
    for index in range(size):
        code, place = peek(items, index) & 0xFFFFFFFF, first + index
        while place > first and peek(codes, place - 1) > code:
            poke(codes, place, peek(codes, place - 1))
            place -= 1
        poke(codes, place, code)


@portable
def trace_codes(codes: Array, job_bits: int, node: int, path: Array) -> None:
    """Follow a leaf's parents to the root."""
    for level in range(len(path), 0, -1):
        path[level - 1] = codes[level, node]
        node = path[level - 1] >> (job_bits + 1)
