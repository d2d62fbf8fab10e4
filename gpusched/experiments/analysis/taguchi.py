"""Orthogonal arrays and signal-to-noise ratios."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from statistics import fmean

Array = list[tuple[int, ...]]

_PRIMES = (2, 3, 5, 7)
# Multiplication in the field of four elements, whose addition is exclusive or.
_TIMES_IN_GF4 = ((0, 0, 0, 0), (0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2))
# A difference scheme: any two columns differ by 0, 1 and 2 (mod 3) twice each. It expands to the L18.
_SCHEME_OF_L18 = ("000000", "001122", "010212", "022110", "012021", "021201")


def orthogonal_array(levels: Sequence[int]) -> Array:
    """Trials in which any two factors meet at each pair of their levels equally often.

    The smallest of: the standard arrays (L4, L8, L9, L16, L18, L25, L27, ...), crossed where factors
    differ in their number of levels.
    """
    places: list[int] = []
    rows: Array = [()]
    for count in sorted(set(levels)):
        factors = [at for at, own in enumerate(levels) if own == count]
        rows = [row + part for row in rows for part in _uniform_array(count, len(factors))]
        places += factors
    twos, threes = levels.count(2), levels.count(3)
    if twos <= 1 and threes <= 7 and twos + threes == len(levels) and len(rows) > 18:
        rows = [row[1 - twos : 1 + threes] for row in _l18()]
    return [tuple(row[places.index(at)] for at in range(len(levels))) for row in rows]


def signal_to_noise(responses: Sequence[float]) -> float:
    """Taguchi's smaller-the-better ratio, in decibels."""
    return -10 * math.log10(fmean(response**2 for response in responses))


def main_effects(array: Array, outcomes: Sequence[float]) -> list[list[float]]:
    """[factor][level]: the mean outcome of the trials at that level."""
    return [
        [
            fmean(outcome for own, outcome in zip(column, outcomes, strict=True) if own == level)
            for level in range(max(column) + 1)
        ]
        for column in zip(*array, strict=True)
    ]


def _uniform_array(levels: int, factors: int) -> Array:
    """Rows are the vectors over a finite field; columns are linear forms, no two proportional."""
    if levels not in (4, *_PRIMES):
        return list(product(range(levels), repeat=factors))
    size = 1
    while (levels**size - 1) // (levels - 1) < factors:
        size += 1
    vectors = list(product(range(levels), repeat=size))
    forms = [vector for vector in reversed(vectors) if next(filter(None, vector), 0) == 1]
    # Single coordinates come first, then the longest sums, which least alias two-factor interactions.
    forms.sort(key=lambda form: (form.count(0) != size - 1, form.count(0)))
    return [tuple(_dot(vector, form, levels) for form in forms[:factors]) for vector in vectors]


def _dot(first: Sequence[int], second: Sequence[int], order: int) -> int:
    total = 0
    for a, b in zip(first, second, strict=True):
        total = total ^ _TIMES_IN_GF4[a][b] if order == 4 else (total + a * b) % order
    return total


def _l18() -> Iterator[tuple[int, ...]]:
    for block, differences in enumerate(_SCHEME_OF_L18):
        for shift in range(3):
            yield (*divmod(block, 3), *((int(digit) + shift) % 3 for digit in differences))
