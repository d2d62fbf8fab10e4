"""The fold for any objective: max-tardiness, tardy jobs, setup time and weighted sums."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.plant import DUE, IF_TARDY, PER_FLOW, PER_TARDINESS, RELEASE
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop
from gpusched.support import CLASSIC_OBJECTIVES

MIXED = -1  # in place of `Tables.fold`

Sums = tuple[int, int, int]  # over the jobs so far: their sum, their makespan and their largest tardiness


class Mix(NamedTuple):
    prices: Any  # [row], as Plant.prices
    changes: Any  # [from unit · units + to unit]: what the setups add; empty if nothing
    per_makespan: int
    per_max_tardiness: int


def mix_of(shop: Shop) -> Mix | None:
    """With a row for each slot. None for an objective that has a fold of its own."""
    if shop.objective.name in CLASSIC_OBJECTIVES:
        return None
    plant, changes = shop.tables.plant, np.zeros(0, np.int64)
    if plant.per_setup and shop.has_setups:
        changes = plant.per_setup * shop.unit_setups().sum(axis=2).ravel()
    return Mix(plant.prices, changes, plant.per_makespan, plant.per_max_tardiness)


@portable
def with_job(mix: Mix, sums: Sums, row: Any, completion: int) -> Sums:
    prices = mix.prices[row]
    tardiness = max(0, completion - prices[DUE])
    added = prices[PER_FLOW] * (completion - prices[RELEASE]) + prices[PER_TARDINESS] * tardiness
    added += prices[IF_TARDY] * min(1, tardiness)
    return sums[0] + added, max(sums[1], completion), max(sums[2], tardiness)


@portable
def with_change(mix: Mix, sums: Sums, change: Any) -> Sums:
    return sums[0] + (mix.changes[change] if len(mix.changes) else 0), sums[1], sums[2]


@portable
def value_of(mix: Mix, sums: Sums) -> int:
    return sums[0] + mix.per_makespan * sums[1] + mix.per_max_tardiness * sums[2]
