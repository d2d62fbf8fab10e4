"""Checks that the generators share. They come before any memory is spent."""

from __future__ import annotations

from typing import Any

from gpusched.errors import InputError
from gpusched.model.fields import whole_number
from gpusched.model.limits import MAX_JOBS, MAX_OPERATIONS, MAX_STAGES

MAX_TIME = 10**9


def shop_size(jobs: Any, stages: Any) -> tuple[int, int]:
    jobs, stages = whole_number("jobs", jobs, 1, MAX_JOBS), whole_number("stages", stages, 1, MAX_STAGES)
    if jobs * stages > MAX_OPERATIONS:
        raise InputError(
            f"{jobs:,} jobs on {stages:,} stages exceed the limit of {MAX_OPERATIONS:,} operations"
        )
    return jobs, stages


def time_range(min_time: Any, max_time: Any) -> tuple[int, int]:
    least, most = (
        whole_number("min_time", min_time, 0, MAX_TIME),
        whole_number("max_time", max_time, 0, MAX_TIME),
    )
    if least > most:
        raise InputError(f"min_time ({least}) must not exceed max_time ({most})")
    return least, most


def per_stage(field: str, values: Any, stages: int, most: int) -> list[int]:
    """One whole number for each stage, or one for all of them."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple):
        values = [values] * stages
    if len(values) != stages:
        raise InputError(f"{field} needs one number, or one per stage ({stages}), but has {len(values)}")
    return [whole_number(field, value, 1, most) for value in values]
