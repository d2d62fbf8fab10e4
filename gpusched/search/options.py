"""Turns a mapping of options, whose values may be text from a command line, into a method's `Options`."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from numbers import Real
from types import ModuleType
from typing import Any

from gpusched.errors import InputError
from gpusched.model.fields import one_of

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def choice(default: str, *others: str) -> Any:
    return dataclasses.field(default=default, metadata={"choices": (default, *others)})


def number(default: float | None, least: float, most: float = 1e18) -> Any:
    """A default of None means that the value follows from the problem."""
    return dataclasses.field(default=default, metadata={"range": (least, most), "whole": False})


def count(default: int | None, least: int, most: int = 10**9) -> Any:
    return dataclasses.field(default=default, metadata={"range": (least, most), "whole": True})


def file_name() -> Any:
    return dataclasses.field(default=None, metadata={"file": True})


def parse_options(algorithm: str, method: ModuleType, options: Mapping[str, Any] | None) -> Any:
    """Fields without metadata are switches. A `preset` supplies defaults, which other keys override."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a mapping of names to values, not {type(options).__name__}")
    given = dict(options or {})
    fields = {field.name: field for field in dataclasses.fields(method.Options)}
    presets = getattr(method, "PRESETS", {})
    known = sorted({*fields, *(["preset"] if presets else [])})
    for key in given:
        if key not in known:
            listed = f"its options are {', '.join(known)}" if known else "it has none"
            raise InputError(f"unknown option {key!r:.60} for {algorithm}; {listed}")
    values = {}
    if "preset" in given:
        preset = one_of(f"{algorithm} preset", given.pop("preset"), presets)
        values = dict(presets[preset])
    values |= {key: _convert(fields[key], value) for key, value in given.items()}
    return method.Options(**values)


def _convert(field: dataclasses.Field[Any], value: Any) -> Any:
    if value is None and field.default is None:
        return None
    if "choices" in field.metadata:
        return one_of(field.name, value, field.metadata["choices"])
    if "file" in field.metadata:
        name = os.fspath(value) if isinstance(value, str | os.PathLike) else None
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputError(f"option {field.name} must be the name of a file, not {value!r:.40}")
        return os.path.expanduser(name)
    if "range" not in field.metadata:
        if str(value).lower() not in _TRUTH:
            raise InputError(f"option {field.name} must be true or false, not {value!r:.40}")
        return _TRUTH[str(value).lower()]
    (least, most), whole = field.metadata["range"], field.metadata["whole"]
    try:
        parsed = float(value) if isinstance(value, str | Real) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        parsed = math.nan
    if not least <= parsed <= most or (whole and not parsed.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"option {field.name} must be {kind} from {least:g} to {most:g}, not {value!r:.40}")
    return int(parsed) if whole else parsed
