"""Cell division: some children are bred by mitosis, and the others by meiosis."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from gpusched.backends.portable import Array, portable
from gpusched.backends.protocol import Moves
from gpusched.backends.steps.population.genetics import Breeding, breeding_step


@cache
def division_step(keys: bool) -> Callable[..., None]:
    """The first `copies` children come from mitosis. Its scratch is one word for each gene."""
    breed = breeding_step(keys)

    @portable
    def divide(
        index: int,
        kept: Array,
        parents: Array,
        values: Array,
        children: Array,
        bounds: Array,
        copies: int,
        mitosis: Breeding,
        meiosis: Breeding,
        moves: Moves,
        key: int,
    ) -> None:
        breed(
            index, kept, parents, values, children, bounds, mitosis if index < copies else meiosis, moves, key
        )

    return divide
