"""Random keys, the inverse of `Backend.rank`."""

from __future__ import annotations

import numpy as np

from gpusched.backends.portable import Array, portable
from gpusched.backends.steps.randomness import draw, fraction, stream_of


@portable
def draw_keys(index: int, _: Array, keys: Array, low: float, high: float, key: int) -> None:
    stream = stream_of(key, index)
    for gene in range(keys.shape[1]):
        keys[index, gene] = low + (high - low) * fraction(draw(stream, gene))


@portable
def write_keys(index: int, _: Array, genomes: Array, bounds: Array, keys: Array, span: float) -> None:
    """Keys spread evenly over 0..span that rank to the genome."""
    for segment in range(len(bounds) - 1):
        start, stop = bounds[segment], bounds[segment + 1]
        spacing = span / (stop - start)
        for at in range(start, stop):
            keys[index, genomes[index, at]] = (at - start + 0.5) * spacing


@portable
def sort_keys(index: int, _: Array, keys: Array, genomes: Array, bounds: Array, ascending: Array) -> None:
    """The keys in the order of the genome that they rank to. Ties are parted, or no other order could be written."""
    for segment in range(len(bounds) - 1):
        start = bounds[segment]
        ascending[index, start] = keys[index, genomes[index, start]]
        for at in range(start + 1, bounds[segment + 1]):
            key, below = keys[index, genomes[index, at]], ascending[index, at - 1]
            if key <= below:
                key = below + max(abs(below), np.float32(1)) * np.float32(2.0**-22)
            ascending[index, at] = key


@portable
def deal_keys(index: int, _: Array, ascending: Array, genomes: Array, keys: Array) -> None:
    """Hand the sorted keys out again, so that they rank to the genome."""
    for at in range(keys.shape[1]):
        keys[index, genomes[index, at]] = ascending[index, at]
