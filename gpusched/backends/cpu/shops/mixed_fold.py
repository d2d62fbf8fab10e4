"""The tables with which tuned kernels fold any objective, by the steps of the general decoder's scoring.py."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop
from gpusched.support import CLASSIC_OBJECTIVES

MIXED = -1  # in place of `Tables.fold`


class Mix(NamedTuple):
    """All but `changes` are as in `Plant`."""

    changes: Any  # [from unit · units + to unit]: what the setups add; empty if nothing
    prices: Any
    per_makespan: int
    per_max_tardiness: int
    grain: int
    near: int


def mix_of(shop: Shop) -> Mix | None:
    """None for an objective that has a fold of its own."""
    if shop.objective.name in CLASSIC_OBJECTIVES:
        return None
    plant, changes = shop.tables.plant, np.zeros(0, np.int64)
    if plant.per_setup and shop.has_setups:
        changes = shop.unit_setups(shop.word_type).sum(axis=2, dtype=np.int64).ravel()
        changes *= plant.per_setup
    return Mix(changes, *(getattr(plant, field) for field in Mix._fields[1:]))


@portable
def price_of_change(mix: Mix, change: Any) -> int:
    return mix.changes[change] if len(mix.changes) else 0
