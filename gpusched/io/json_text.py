"""Strict JSON: no repeated key, NaN, deep nesting or decimal that a float would round."""

from __future__ import annotations

import json
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.limits import MAX_CELLS, MAX_JSON_DEPTH, MAX_ROWS, refuse_above
from gpusched.model.limits import MAX_JOBS

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))
_FLOAT_DIGITS = 17
_ROW_DEPTH = 3  # the document, a field, one of its rows


def parse_json(text: str, name: str, room: int = 1) -> Any:
    _check_size(text, name, room)
    try:
        return json.loads(text, object_pairs_hook=_object, parse_constant=_constant, parse_float=_decimal)
    except json.JSONDecodeError as error:
        cause = "the JSON ends too early" if error.pos >= len(text.rstrip()) else f"bad JSON: {error.msg}"
        raise InputError(f"{name}: line {error.lineno}, column {error.colno}: {cause}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, ArithmeticError):
        raise InputError(f"{name}: a number has too many digits") from None


def _check_size(text: str, name: str, room: int) -> None:
    """Measure the document from its brackets and commas, before any of it is built."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    del unescaped
    depth = values = lists = rows = 0
    in_string = False
    for at in range(0, len(marks), 2**20):
        chunk = marks[at : at + 2**20]
        quoted = np.logical_xor.accumulate(chunk == ord('"')) ^ in_string
        in_string = bool(quoted[-1])
        chunk = chunk[~quoted]
        opens = (chunk == ord("[")) | (chunk == ord("{"))
        steps = opens.astype(np.int8) - ((chunk == ord("]")) | (chunk == ord("}")))
        depths = depth + steps.cumsum(dtype=np.int32)
        if depths.max(initial=0) > MAX_JSON_DEPTH:
            raise InputError(f"{name}: the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
        depth += int(steps.sum())
        values += int((chunk == ord(",")).sum())
        lists += int(opens.sum())
        rows += int((depths[opens] == _ROW_DEPTH).sum())
    refuse_above(name, values + 1, 2 * MAX_CELLS * room, "values")
    refuse_above(name, rows, MAX_JOBS * room, "rows")
    refuse_above(name, lists, MAX_ROWS * room, "lists and objects")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {repeated!r:.60} appears twice in one object")
    return fields


def _constant(word: str) -> None:
    raise InputError(f"{word} is not a finite number; a skipped stage is written null")


def _decimal(text: str) -> float:
    """Programs print floats with up to 17 digits; more than that was meant exactly."""
    number = float(text)
    if len(text) > _FLOAT_DIGITS or number == 0:
        digits = "".join(map(str, Decimal(text).as_tuple().digits)).strip("0")
        if len(digits) > _FLOAT_DIGITS or (digits and number == 0):
            raise InputError(f"{text:.40} has too many digits to be kept exactly; round it")
    return number
