"""A sweep over a long schedule. Each chain takes a stretch, in windows that overlap by half."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gpusched.model.quantities import IntArray


def plan_sweep(places: range, width: int, lookahead: int, most_chains: int, key: int) -> list[IntArray]:
    """For each chain, its rows of `Window`. The seams between stretches differ from sweep to sweep."""
    count = max(1, min(most_chains, len(places) // width))
    seams = np.linspace(places.start, places.stop, count + 1).astype(int)
    sway = min(len(places) // (2 * count + 1), 2 * width)
    seams[1:-1] += np.random.default_rng(key).integers(-sway, sway + 1)
    stretches = []
    for low, high in pairwise(seams):
        edges = np.linspace(low, high, max(3, round(2 * (high - low) / width) + 1)).astype(np.int64)
        stretches.append(
            np.column_stack([edges[:-2], edges[2:], np.minimum(places.stop, edges[2:] + lookahead)])
        )
    return stretches
