"""Builds a node of the depth-first search from its parent, exactly."""

from __future__ import annotations

from collections.abc import Callable

from gpusched.backends.cpu.runtime.vectors import peek, poke
from gpusched.backends.portable import Array, portable
from gpusched.backends.subtrees import (
    BLOCKS,
    DUE,
    END_UNIT,
    ENTER,
    FREE,
    KIND,
    LAG,
    LAST,
    LEAVE,
    NODE_FIELDS,
    OWED,
    REST,
    UNIT,
    VALUE,
    VISITS,
    WEIGHT,
    WORD,
    Branching,
)


def placer(summed: bool, detailed: bool) -> Callable[..., None]:
    join = _join_with_details if detailed else _join

    @portable
    def place(shop: Branching, nodes: Array, parent: int, node: int, move: int) -> None:
        """`parent` and `node` are offsets, and may be the same."""
        job, end, slots = move >> 1, move & 1, shop.facts.shape[1]
        fields = len(shop.root) - NODE_FIELDS
        value = peek(nodes, parent + fields + VALUE)
        done = join(shop, nodes, parent, node, job, end, peek(shop.facts, end * slots + job) + 0)
        if summed:
            late = max(0, done - peek(shop.facts, DUE * slots + job))
            poke(nodes, node + fields + VALUE, value + late * peek(shop.facts, WEIGHT * slots + job))
        else:
            poke(nodes, node + fields + VALUE, max(value, done + peek(shop.facts, (1 - end) * slots + job)))
        if detailed:
            poke(nodes, node + fields + END_UNIT + end, peek(shop.facts, UNIT * slots + job))

    return place


@portable
def _join(shop: Branching, nodes: Array, parent: int, node: int, job: int, end: int, moment: int) -> int:
    words, stages = shop.operations.shape[2:4]
    times, rest = (end * words + (job >> 5)) * stages * WORD + (job & 31), 2 * REST * stages
    for step in range(stages):
        own = end * stages + step
        other = 2 * stages - 1 - own
        free, time = peek(nodes, parent + own), peek(shop.operations, times + step * WORD)
        moment = max(moment, free)
        poke(nodes, node + rest + other, peek(nodes, parent + rest + other) + moment - free)
        poke(nodes, node + rest + own, peek(nodes, parent + rest + own) - time)
        poke(nodes, node + other, peek(nodes, parent + other))
        moment += time
        poke(nodes, node + own, moment)
    return moment


@portable
def _join_with_details(
    shop: Branching, nodes: Array, parent: int, node: int, job: int, end: int, moment: int
) -> int:
    for at in range(len(shop.root)):
        poke(nodes, node + at, peek(nodes, parent + at))
    table, (planes, words, stages) = shop.operations, shop.operations.shape[1:4]
    plane, row, column = words * stages * WORD, 2 * stages, (job >> 5) * stages * WORD + (job & 31)
    first, changes = end * planes * plane + column, end * shop.setups.shape[1] * plane + column
    kind = peek(shop.facts, KIND * shop.facts.shape[1] + job)
    if shop.no_wait:
        offset = 0
        for step in range(stages):
            own, at = node + end * stages + step, first + step * WORD
            if peek(table, at + VISITS * plane):
                setup = peek(shop.setups, changes + peek(nodes, own + LAST * row) * plane + step * WORD)
                moment = max(moment, peek(nodes, own + FREE * row) + setup - offset)
                offset += peek(table, at) + peek(table, at + LAG * plane)
    held = -1  # the machine that the job blocks
    for step in range(stages):
        own, at = end * stages + step, first + step * WORD
        if not peek(table, at + VISITS * plane):
            continue
        free, last = peek(nodes, node + own), peek(nodes, node + LAST * row + own)
        wait = max(0, free + peek(shop.setups, changes + last * plane + step * WORD) - moment)
        if held >= 0:
            _add(nodes, node + held, wait)
            _add(nodes, node + REST * row + row - 1 - held, wait)
        work = peek(table, at) + 0
        moment += wait + work
        if last != kind:
            work += peek(nodes, node + OWED * row + own) + peek(table, at + ENTER * plane)
        _add(nodes, node + REST * row + own, -work)
        _add(nodes, node + REST * row + row - 1 - own, moment - free - work)
        poke(nodes, node + own, moment)
        poke(nodes, node + LAST * row + own, kind)
        poke(nodes, node + OWED * row + own, peek(table, at + LEAVE * plane))
        moment += peek(table, at + LAG * plane)
        held = own if peek(table, at + BLOCKS * plane) else -1
    return moment


@portable
def _add(nodes: Array, at: int, term: int) -> None:
    poke(nodes, at, peek(nodes, at) + term)
