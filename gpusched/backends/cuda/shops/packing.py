"""Packs a shop's times and setups into rows of the narrowest integers that hold them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.shop import Shop
from gpusched.model.profile import LAGS
from gpusched.model.ticks import CANNOT

QUAD_BYTES = 16


def narrowest(*tables: NDArray[Any]) -> np.dtype[Any]:
    return np.min_scalar_type(max(int(table.max()) for table in tables))


def packed_rows(shop: Shop, row_multiple: int) -> NDArray[Any]:
    """A row for each slot's times and lags and then, with setups, for each pair in `Shop.unit_setups`.

    The largest entry marks a skip. A row's bytes are padded to a multiple of `row_multiple`, or if they are fewer
    to a power of two.
    """
    ticks, slots = shop.ticks, shop.encoding.job_of_slot
    times = (ticks.times if ticks.machine_times is None else ticks.machine_times)[slots]
    times = np.where(times == CANNOT, shop.latest_time + 1, times)
    skipped = ~ticks.visits[slots]
    parts = [np.hstack([times, ticks.lags[slots, :-1]]) if LAGS in shop.profile.features else times]
    if shop.has_setups:
        parts.append(shop.unit_setups().reshape(-1, shop.problem.num_stages))
    entry = narrowest(*parts, times + skipped.any())
    size = parts[0].shape[1] * entry.itemsize
    size = max(4, 1 << (size - 1).bit_length()) if size < row_multiple else size + -size % row_multiple
    rows = np.zeros((sum(map(len, parts)), size // entry.itemsize), entry)
    for part, first in zip(parts, (0, len(times)), strict=False):
        rows[first : first + len(part), : part.shape[1]] = part
    rows[np.nonzero(skipped)] = np.iinfo(entry).max
    return rows


def as_words(rows: NDArray[Any], word: Any) -> NDArray[Any]:
    """All the bytes, padded to a whole number of the widest loads."""
    padded = np.zeros(rows.nbytes + -rows.nbytes % QUAD_BYTES, np.uint8)
    padded[: rows.nbytes] = rows.reshape(-1).view(np.uint8)
    return padded.view(word)
