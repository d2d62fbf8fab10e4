"""Random keys, the inverse of `Backend.rank`."""

from __future__ import annotations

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
