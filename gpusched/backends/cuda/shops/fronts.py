"""A flow shop's recurrences for one GPU thread, with the front in registers and the times packed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cuda.shops.packing import as_words, packed_rows
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop

_WORD_BYTES = 8


class PackedFlow(NamedTuple):
    table: Any  # int64 words: rows of times, then of setups
    release: Any
    jobs: int
    units: int


class FlowForm(NamedTuple):
    """What a flow shop's kernels are specialised for."""

    stages: int
    entry_bits: int
    row_words: int
    word: Any
    setups: bool
    releases: bool


def packed_flow(shop: Shop, *, by_gene: bool = False) -> tuple[FlowForm, PackedFlow]:
    """Rows are by slot or, `by_gene`, led by an empty one for each family's gene."""
    rows, release = packed_rows(shop, _WORD_BYTES), shop.tables.release
    if by_gene and shop.encoding.grouped:
        rows, release = (
            np.pad(rows, ((shop.encoding.units, 0), (0, 0))),
            np.pad(release, (shop.encoding.units, 0)),
        )
    if rows[0].nbytes < _WORD_BYTES:
        rows = np.hstack([rows, np.zeros_like(rows)])
    word = np.int64 if shop.time_type == np.int64 else np.int32
    row_words = rows[0].nbytes // _WORD_BYTES
    form = FlowForm(
        shop.problem.num_stages, 8 * rows.itemsize, row_words, word, shop.has_setups, bool(release.any())
    )
    return form, PackedFlow(as_words(rows, np.int64), release.astype(word), len(release), shop.encoding.units)


class Fronts(NamedTuple):
    """Rows are given by their first word. The casts keep numba from widening every sum to 64 bits."""

    times_row: Callable[..., Any]
    setup_row: Callable[..., Any]
    release: Callable[..., Any]
    plus: Callable[..., Any]
    clear: Callable[..., None]
    set_up: Callable[..., None]
    advance: Callable[..., Any]


@cache
def fronts(form: FlowForm) -> Fronts:
    stages, bits, row_words, word, setups, releases = form
    per_word, mask = 64 // bits, 2 ** min(bits, 63) - 1

    @portable
    def times_row(slot: int) -> Any:
        return np.uint64(np.uint32(slot)) * np.uint64(row_words)

    @portable
    def setup_row(data: PackedFlow, before: int, after: int) -> Any:
        """`before` is `data.units` for an empty machine. From a unit to itself, all setups are 0."""
        return times_row(data.jobs + before * data.units + after)

    @portable
    def release(data: PackedFlow, slot: int) -> Any:
        return data.release[np.uint32(slot)] if releases else word(0)

    @portable
    def plus(moment: Any, data: PackedFlow, row: Any, stage: int) -> Any:
        packed = data.table[row + np.uint64(stage // per_word)]
        return word(moment + word((packed >> (stage % per_word * bits)) & mask))

    @portable
    def clear(front: Array) -> None:
        for stage in range(stages):
            front[stage] = 0

    @portable
    def set_up(data: PackedFlow, front: Array, before: int, after: int) -> None:
        if setups:
            row = setup_row(data, before, after)
            for stage in range(stages):
                front[stage] = plus(front[stage], data, row, stage)

    @portable
    def advance(data: PackedFlow, front: Array, slot: int) -> Any:
        moment, row = release(data, slot), times_row(slot)
        for stage in range(stages):
            front[stage] = moment = plus(max(moment, front[stage]), data, row, stage)
        return moment

    return Fronts(times_row, setup_row, release, plus, clear, set_up, advance)
