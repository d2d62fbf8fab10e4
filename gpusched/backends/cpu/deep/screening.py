"""Proposes a line's next move: one job is tried at 16 places, one to a SIMD lane, and the stakes estimate the rest.

The lanes run the same jobs but for a shift, so their times are blends of a few rows, and nothing is gathered.
Only estimates come from here. The chain prices the move that is picked exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.deep.walk import SWAP_SHARE
from gpusched.backends.cpu.runtime.lanes import convert, load, maximum, select, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_copy, aligned_zeros
from gpusched.backends.cpu.runtime.vectors import add_scaled, as_floats, peek
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.steps.randomness import below, draw

PLACES = 16  # whatever the hardware's width, so that results repeat
_NEAR_SHARE = 40  # of 256
_OCTAVES = 3  # of the distance to the places that are tried
_LOOKAHEAD = 4  # positions


class Scratch(NamedTuple):
    """All [..][lane]."""

    numbers: Any  # 0, 1, 2...
    front: Any
    moved: Any  # the times of the job that moves or, for a swap, of its partners
    setups: Any
    ends: Any  # the completions of the job that moves, and of its partners
    estimates: Any  # float32
    estimate_bits: Any


def new_lanes(stages: int, dtype: Any) -> Scratch:
    front, moved, setups, ends = (
        aligned_zeros(size * PLACES, dtype) for size in (stages, stages + 1, stages, 2)
    )
    estimates = aligned_zeros(PLACES, np.float32)
    return Scratch(
        aligned_copy(np.arange(PLACES).astype(dtype)),
        front,
        moved,
        setups,
        ends,
        estimates,
        estimates.view(np.int32),
    )


@portable
def _origin(position: int, source: int, target: int, swap: bool) -> int:
    """Where the job at `position` stood before the move."""
    if position == target:
        return source
    if swap:
        return target if position == source else position
    return position + (1 if source <= position < target else -1 if target < position <= source else 0)


def _runner(dtype: Any, setups: bool, skips: bool, blends: bool) -> Callable[..., Lanes]:
    @portable
    def spread(table: Array, at: int) -> Lanes:
        return splat(peek(table, at), dtype, PLACES)

    @portable
    def run_job(data: Any, own: Scratch, job: int, shifted: int, is_shifted: Lanes, is_moved: Lanes) -> Lanes:
        """Each lane runs `job`, `shifted` or what stands in `moved`. Returns the completions."""
        stages, moment = data.times.shape[1], spread(data.release, job)
        if blends:
            moment = select(is_shifted, spread(data.release, shifted), moment)
            moment = select(is_moved, load(own.moved, stages * PLACES, PLACES), moment)
        for stage in range(stages):
            at, time = stage * PLACES, spread(data.times, job * stages + stage)
            if blends:
                time = select(is_shifted, spread(data.times, shifted * stages + stage), time)
                time = select(is_moved, load(own.moved, at, PLACES), time)
            free, setup = (
                load(own.front, at, PLACES),
                load(own.setups, at, PLACES) if setups else splat(0, dtype, PLACES),
            )
            end = advance(moment, free, setup, time)
            if skips:
                skipped = time == splat(-1, dtype, PLACES)
                store(own.front, at, select(skipped, free, end))
                moment = select(skipped, moment, end)
            else:
                store(own.front, at, end)
                moment = end
        return moment

    return run_job


def proposer(dtype: Any, setups: bool, skips: bool, latest: bool) -> Callable[..., Any]:
    run_alike, run_blended = (_runner(dtype, setups, skips, blends) for blends in (False, True))
    signed = np.int16 if dtype == np.uint16 else dtype

    @portable
    def spell_setups(data: Any, work: Any, order: Array, position: int, move: Any, lanes: int) -> None:
        """Neighbouring lanes mostly have the same pair of jobs. A skipped stage's earlier family is not looked up."""
        own, stages, (source, block, places, swap), last = work.own, data.times.shape[1], move, -1
        for lane in range(lanes):
            target = block + min(lane, places - 1)
            before = len(data.setups) - 1
            if position:
                before = data.family[np.uintp(order[np.uintp(_origin(position - 1, source, target, swap))])]
            after = data.family[np.uintp(order[np.uintp(_origin(position, source, target, swap))])]
            row = (before * data.setups.shape[1] + after) * stages
            if row != last:
                from_here, last = load(own.numbers, 0, PLACES) >= splat(lane, dtype, PLACES), row
                for stage in range(stages):
                    setup = splat(peek(data.setups, row + stage), dtype, PLACES)
                    store(
                        own.setups,
                        stage * PLACES,
                        select(from_here, setup, load(own.setups, stage * PLACES, PLACES)),
                    )

    @portable
    def add_cost(data: Any, total: Lanes, job: Any, ends: Lanes, counts: Lanes) -> Lanes:
        target = splat(max(0, data.targets[job]), dtype, PLACES)
        return add_scaled(
            total, as_floats((maximum(ends, target) - target) & counts), np.float32(data.weights[job])
        )

    @portable
    def take_up(data: Any, own: Scratch, job: int) -> None:
        stages = data.times.shape[1]
        for stage in range(stages):
            store(own.moved, stage * PLACES, splat(peek(data.times, job * stages + stage), dtype, PLACES))
        store(own.moved, stages * PLACES, splat(data.release[job], dtype, PLACES))

    @portable
    def estimate(data: Any, work: Any, order: Array, move: Any, stop: int) -> float:
        """Leave in `estimates` what each move would add, less the cost of the jobs that jump, plus what is returned."""
        own, kept, stages, (source, block, places, swap) = work.own, work.kept, data.times.shape[1], move
        low, moved, total, spent = min(source, block), order[source], splat(0, np.int32, PLACES), 0
        none, lanes = splat(0, dtype, PLACES), load(own.numbers, 0, PLACES)
        for stage in range(stages):
            store(own.front, stage * PLACES, splat(kept.states[low, stage], dtype, PLACES))
        take_up(data, own, moved)
        for position in range(low, stop):
            lane, job = position - block, np.intp(order[position])
            if setups:
                spell_setups(
                    data,
                    work,
                    order,
                    position,
                    move,
                    places if 0 <= lane <= places or 0 <= position - source <= 1 else 1,
                )
            if not latest:
                spent += kept.costs[position] + (min(0, data.targets[job]) * data.weights[job])
            if swap and position == source:
                for partner in range(places):
                    for stage in range(stages):
                        own.moved[np.uintp(stage * PLACES + partner)] = peek(
                            data.times, order[block + partner] * stages + stage
                        )
                    own.moved[np.uintp(stages * PLACES + partner)] = data.release[order[block + partner]]
                store(own.ends, PLACES, run_blended(data, own, job, job, none, none == none))
                take_up(data, own, moved)
            elif 0 <= lane < places:
                here = splat(lane, dtype, PLACES)
                is_moved, is_shifted, shifted = lanes == here, none, job
                if not swap:  # the lanes that take the job beyond this position close up the gap
                    if position == source:
                        job = np.intp(order[max(0, position - 1)])
                    is_shifted = lanes > here if position >= source else lanes < here
                    shifted = np.intp(
                        order[
                            min(len(order) - 1, position + 1) if position >= source else max(0, position - 1)
                        ]
                    )
                ends = run_blended(data, own, job, shifted, is_shifted, is_moved)
                store(own.ends, 0, select(is_moved, ends, load(own.ends, 0, PLACES)))
                if not latest:
                    total = add_cost(data, total, job, ends, (is_moved | is_shifted) == none)
                    total = add_cost(data, total, shifted, ends, is_shifted)
            else:
                job = np.intp(order[np.uintp(_origin(position, source, block, swap))])
                ends = run_alike(data, own, job, job, none, none)
                if not latest:
                    total = add_cost(data, total, job, ends, none == none)
        for stage in range(stages):
            later = load(own.front, stage * PLACES, PLACES) - splat(kept.states[stop, stage], dtype, PLACES)
            total = add_scaled(total, as_floats(convert(later, signed)), work.stakes[stop, stage])
        store(own.estimate_bits, 0, total)
        return float(spent)

    @portable
    def cost(data: Any, job: int, end: int) -> int:
        return 0 if latest else data.weights[job] * max(0, end - max(0, data.targets[job]))

    @portable
    def propose(
        data: Any, work: Any, order: Array, window: Any, stream: int, counter: int, luck: float
    ) -> Any:
        (first, stop, end), own, style = window, work.own, draw(stream, counter + 1)
        source, places = first + below(draw(stream, counter), stop - first), min(PLACES, stop - first)
        swap, reach = (
            style & 255 < SWAP_SHARE,
            0 if style >> 8 & 255 < _NEAR_SHARE else PLACES << below(style, _OCTAVES),
        )
        block = source - places // 2 + below(draw(stream, counter + 2), 2 * reach + 1) - reach
        block = max(first, min(stop - places, block))
        high = max(source, block + places - 1)
        spent = estimate(data, work, order, (source, block, places, swap), min(end, high + 1 + _LOOKAHEAD))
        stake = data.least_stake + work.totals[min(source, block)]
        allowed = int(luck * stake)
        chosen, least = source, float(allowed)
        for lane in range(places):
            change = own.estimates[lane] - spent + cost(data, order[source], own.ends[lane])
            change += cost(data, order[block + lane], own.ends[PLACES + lane]) if swap else 0
            if block + lane != source and change <= least:
                chosen, least = block + lane, change
        return source, chosen, swap, allowed

    return propose
