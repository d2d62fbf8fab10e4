"""Checks of the values in an experiment file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

from gpusched.errors import InputError
from gpusched.model.fields import one_of, whole_number

Table = dict[str, Any]

MAX_RUNS = 1_000_000
MAX_SEED = 2**63 - 1


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def table(field: str, value: Any, keys: Iterable[str] | None = None) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"{field} must be a table, not {value!r:.40}")
    if keys is not None:
        for key in value:
            one_of("key", key, keys)
    return value


def text(field: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{field} must be text, not {value!r:.40}")
    return value


def one_or_more(field: str, value: Any) -> list[Any]:
    if value == []:
        raise InputError(f"{field} is empty")
    return value if isinstance(value, list) else [value]


def optional_count(field: str, value: Any, least: int = 1) -> int | None:
    return None if value is None else whole_number(field, value, least, MAX_SEED)


def optional_amount(field: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{field} must be a number above 0, not {value!r:.40}")
    return float(value)


def seed_list(value: Any) -> tuple[int, ...]:
    """A count N means the seeds 1..N."""
    if not isinstance(value, list):
        return tuple(range(1, whole_number("seeds", value, 1, MAX_RUNS) + 1))
    seeds = tuple(whole_number("seeds", seed, 0, MAX_SEED) for seed in one_or_more("seeds", value))
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds holds the same seed twice")
    return seeds


def spell(settings: Table) -> str:
    """`key=value` pairs for people, without those that are unset."""
    return " ".join(f"{key}={spell_value(value)}" for key, value in settings.items() if value is not None)


def spell_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(spell_value, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
