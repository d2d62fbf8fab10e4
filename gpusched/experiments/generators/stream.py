"""The generators' own random numbers. NumPy does not promise to keep its streams between releases."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gpusched.model.quantities import IntArray


class Stream:
    """SplitMix64 (Steele, Lea and Flood 2014). Changing it, or the order of any draws, changes instances."""

    def __init__(self, seed: int) -> None:
        self._seed, self._drawn = np.uint64(seed), 0

    def words(self, count: int) -> NDArray[np.uint64]:
        steps = np.arange(self._drawn + 1, self._drawn + count + 1, dtype=np.uint64)
        self._drawn += count
        word = self._seed + steps * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return word ^ (word >> np.uint64(31))

    def integers(self, least: int, most: int, *shape: int) -> IntArray:
        """Uniform on least..most, both included."""
        remainders = self.words(math.prod(shape)) % np.uint64(most - least + 1)
        return least + remainders.astype(np.int64).reshape(shape)

    def permutation(self, count: int) -> IntArray:
        return np.argsort(self.words(count), kind="stable")
