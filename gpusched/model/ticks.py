"""A problem's numbers as integers on one scale: the form that kernels, bounds and the checker read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusched.errors import InputError
from gpusched.model.quantities import IntArray, Quantities, value_limit

NO_DUE_DATE = 2**62


@dataclass(frozen=True, eq=False)
class Ticks:
    """Read-only arrays with every default filled in. A user's time unit is `scale` ticks."""

    scale: int
    weight_scale: int
    times: IntArray  # [job][stage], 0 where skipped
    visits: NDArray[np.bool_]  # [job][stage]
    family: IntArray  # [job]; without families, each job is its own
    family_count: int
    setups: IntArray | None  # [stage][from][to] with a zero diagonal
    initial_setups: IntArray  # [stage][family]
    release: IntArray
    due: IntArray  # NO_DUE_DATE where a job has none
    weights: IntArray
    horizon: int  # no schedule without needless idle time ends later


def build_ticks(parsed: Mapping[str, Quantities], family: IntArray, family_count: int) -> Ticks:
    places = max(numbers.places for field, numbers in parsed.items() if field != "weights")
    jobs, stages = parsed["times"].digits.shape

    def scaled(field: str, shape: tuple[int, ...], default: int = 0) -> IntArray:
        if field not in parsed:
            return np.broadcast_to(np.int64(default), shape)
        numbers = parsed[field]
        values = numbers.ticks(field, numbers.places if field == "weights" else places)
        return np.broadcast_to(np.where(numbers.present, values, default), shape)

    times = scaled("times", (jobs, stages))
    setups = scaled("setups", (stages, family_count, family_count)) if "setups" in parsed else None
    initial_setups = scaled("initial_setups", (stages, family_count))
    release = scaled("release", (jobs,))
    longest_setups = initial_setups if setups is None else np.maximum(initial_setups, setups.max(axis=1))
    horizon = int(release.max()) + exact_sum(times) + exact_sum(longest_setups)
    if horizon >= value_limit(10**places):
        raise InputError("times: their sum is too large to compute with exactly; use a coarser unit")
    return Ticks(
        scale=10**places,
        weight_scale=10 ** parsed["weights"].places if "weights" in parsed else 1,
        times=times,
        visits=np.broadcast_to(parsed["times"].present, times.shape),
        family=np.broadcast_to(family, (jobs,)),
        family_count=family_count,
        setups=setups,
        initial_setups=initial_setups,
        release=release,
        due=scaled("due", (jobs,), NO_DUE_DATE),
        weights=scaled("weights", (jobs,), 1),
        horizon=horizon,
    )


def exact_sum(values: IntArray) -> int:
    """The sum of non-negative values, even where it would overflow 64 bits."""
    return (int((values >> 31).sum()) << 31) + int((values & (2**31 - 1)).sum())
