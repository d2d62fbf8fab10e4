"""Operations, as users see them and as arrays."""

from __future__ import annotations

from typing import NamedTuple

from gpusched.model.quantities import IntArray, Number


class Operation(NamedTuple):
    """One job on one machine. `machine` counts within its stage and line; setups lie outside start..end."""

    job: int
    stage: int
    machine: int
    line: int
    start: Number
    end: Number


class Columns(NamedTuple):
    """Operations as parallel arrays, with `start` and `end` in ticks."""

    job: IntArray
    stage: IntArray
    machine: IntArray
    line: IntArray
    start: IntArray
    end: IntArray
