"""The decoder that a thread calls from a search step: decode(data, genome, placed, space, None)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cuda.runtime.device import WARP
from gpusched.backends.cuda.runtime.programs import Program, Space
from gpusched.backends.cuda.shops.fronts import PackedFlow, fronts, packed_flow
from gpusched.backends.cuda.shops.packing import narrowest
from gpusched.backends.cuda.shops.parallel_shops import on_lines, on_machines
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, Shop
from gpusched.backends.steps.shops.staged_decoding import scalar_decoder

_MOST_PARALLEL_MACHINES = 128


class Decoder(NamedTuple):
    decode: Callable[..., int]
    data: Any
    operations: int
    words: int = 0
    front: int = 1
    front_type: Any = np.int64

    def program(self, step: Callable[..., None], after_barrier: Callable[..., int] | None = None) -> Program:
        return Program(step, np.int64, self.front, self.front_type, after_barrier)


class Sequence(NamedTuple):
    """A shop that places one job after another, and its objective."""

    shop: Any
    targets: Any
    weights: Any
    unit_start: Any


class Delays(NamedTuple):
    delays: Any
    earliest_end: Any


def decoder_for(shop: Shop) -> Decoder:
    """Its data is still on the host."""
    tables, cells = shop.tables, shop.problem.times.size

    def sequence(data: Any) -> Sequence:
        return Sequence(data, tables.targets, tables.weights, tables.unit_start)

    machines = shop.encoding.lines * int(shop.machines.sum())
    if shop.kind == "flow" or (shop.kind in ("machines", "lines") and machines <= _MOST_PARALLEL_MACHINES):
        form, flow = packed_flow(shop)
        place = fronts(form).advance
        if shop.kind == "machines":
            place = on_machines(form, tuple(shop.machines.tolist()), shop.problem.no_wait)
        elif shop.kind == "lines":
            place = on_lines(form, shop.encoding.lines)
        decode = _in_sequence(
            _emptying(machines), fronts(form).set_up, place, tables.grouped, tables.fold == LATEST
        )
        return Decoder(decode, sequence(flow), machines * flow.jobs, front=machines, front_type=form.word)
    if shop.kind == "no-wait":
        table = shop.delays()
        entry = np.promote_types(narrowest(table), np.int16) if table.max() < 2**32 else np.int64
        delays = Delays(table.astype(entry), tables.release + tables.times.sum(axis=1))
        decode = _in_sequence(_start_line, _no_change, _follow_delay, tables.grouped, tables.fold == LATEST)
        return Decoder(decode, sequence(delays), 4 * shop.problem.num_jobs, front=2)
    operations = 8 * cells * shop.encoding.lines * int(shop.machines.max())
    return Decoder(_general(scalar_decoder(shop)), tables, operations, shop.decoder_scratch)


@cache
def evaluation_step(decode: Callable[..., int]) -> Callable[..., None]:
    @portable
    def evaluate(index: int, space: Space, data: Any, placed: int, genomes: Array, values: Array) -> None:
        values[index] = decode(data, genomes[index], placed, space, None)

    return evaluate


@cache
def _general(decode: Callable[..., int]) -> Callable[..., int]:
    @portable
    def decode_generally(tables: Any, genome: Array, placed: int, space: Space, log: None) -> int:
        return decode(tables, genome, placed, space.words[::WARP], None)

    return decode_generally


@cache
def _in_sequence(
    start: Callable[..., None],
    change: Callable[..., None],
    place: Callable[..., Any],
    grouped: bool,
    latest: bool,
) -> Callable[..., int]:
    @portable
    def decode(data: Sequence, genome: Array, placed: int, space: Space, log: None) -> int:
        start(data.shop, space.front)
        value, previous = 0, placed
        for position in range(placed):
            unit = np.uint32(genome[np.uintp(position)])
            change(data.shop, space.front, previous, int(unit))
            previous = int(unit)
            first = data.unit_start[unit] if grouped else 0
            for at in range(data.unit_start[np.uint32(unit + 1)] - first if grouped else 1):
                slot = np.uint32(genome[np.uintp(placed + first + at)] - placed) if grouped else unit
                completion = place(data.shop, space.front, slot)
                if latest:
                    value = max(value, completion)
                else:
                    value += data.weights[slot] * max(0, completion - data.targets[slot])
        return value

    return decode


@cache
def _emptying(machines: int) -> Callable[..., None]:
    @portable
    def empty(data: PackedFlow, free: Array) -> None:
        for machine in range(machines):
            free[machine] = 0

    return empty


@portable
def _start_line(data: Delays, last: Array) -> None:
    """`last` holds the previous job's completion and slot."""
    last[0], last[1] = 0, len(data.earliest_end)


@portable
def _no_change(data: Delays, last: Array, before: int, after: int) -> None:
    """The delays include the setups."""


@portable
def _follow_delay(data: Delays, last: Array, slot: int) -> int:
    last[0], last[1] = max(last[0] + data.delays[np.uintp(last[1]), slot], data.earliest_end[slot]), slot
    return last[0]
