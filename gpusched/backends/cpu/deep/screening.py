"""Proposes a line's next move: a few adjacent jobs are tried at 16 places, a lane for each. Stakes estimate the rest.

The lanes run the same jobs but for a shift, so their times are blends of a few rows, and only setups are gathered.
Only estimates come from here. The chain prices the move that is picked exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.deep.runs import blocks_of
from gpusched.backends.cpu.runtime.lanes import (
    convert,
    gather,
    load,
    mask_bits,
    maximum,
    minimum,
    select,
    splat,
    store,
)
from gpusched.backends.cpu.runtime.memory import aligned_copy, aligned_zeros
from gpusched.backends.cpu.runtime.vectors import add_scaled, as_floats, peek
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.deep import (
    HOP_SHARE,
    LONGEST_SEGMENT,
    LOOKAHEAD,
    NEAR_SHARE,
    OCTAVES,
    PLACES,
    SWAP_SHARE,
)
from gpusched.backends.portable import Array, Lanes, portable
from gpusched.backends.single_line import Details, SingleLine
from gpusched.backends.steps.local.job_costs import cost_at
from gpusched.backends.steps.randomness import below, draw

# `moved` has a swap's partners first. The segment stands backward from _HEAD, so a load that starts one entry
# sooner at each position gives every lane the job that it has reached.
_HEAD = PLACES + LONGEST_SEGMENT - 1
_ENTRIES = _HEAD + PLACES


class Scratch(NamedTuple):
    """Most are [..][lane]."""

    numbers: Any  # 0, 1, 2...
    front: Any
    moved: Any  # [column][entry]: the rows of the jobs that move
    moved_family: Any
    last_family: Any  # of each machine
    setup_time: Any  # float32 as bits; of all that has been run
    ends: Any  # completions, by position from the first place on; at _HEAD, the partners'
    estimates: Any  # float32
    estimate_bits: Any
    credits: Any  # float32 [stage], for weighing


def new_lanes(line: SingleLine, dtype: Any) -> Scratch:
    stages, estimates = len(line.holds), aligned_zeros(PLACES, np.float32)
    sizes = stages * PLACES, line.rows.shape[1] * _ENTRIES, (_HEAD + 1) * PLACES
    front, moved, ends = (aligned_zeros(size, dtype) for size in sizes)
    moved_family, last_family = (
        aligned_zeros(size, line.family.dtype) for size in (_ENTRIES, stages * PLACES)
    )
    numbers, credits = aligned_copy(np.arange(PLACES).astype(dtype)), np.zeros(stages, np.float32)
    for_setups = moved_family, last_family, aligned_zeros(PLACES, np.int32)
    return Scratch(numbers, front, moved, *for_setups, ends, estimates, estimates.view(np.int32), credits)


@portable
def _take_up(line: SingleLine, own: Scratch, job: int, entry: int) -> None:
    columns = line.rows.shape[1]
    own.moved_family[np.uintp(entry)] = peek(line.family, job)
    for column in range(columns):
        own.moved[np.uintp(column * _ENTRIES + entry)] = peek(line.rows, job * columns + column)


def _runner(word: Any, dtype: Any, details: Details, blends: bool) -> Callable[..., Lanes]:
    setups, skips, lags, holds, no_wait, lines = details

    @portable
    def entry(line: SingleLine, own: Scratch, jobs: Any, column: int) -> Lanes:
        job, shifted, is_shifted, is_moved, first_entry = jobs
        value = splat(peek(line.rows, job * line.rows.shape[1] + column), dtype, PLACES)
        if blends:
            other = splat(peek(line.rows, shifted * line.rows.shape[1] + column), dtype, PLACES)
            value = select(
                is_moved,
                load(own.moved, column * _ENTRIES + first_entry, PLACES),
                select(is_shifted, other, value),
            )
        return value

    @portable
    def operation(line: SingleLine, own: Scratch, jobs: Any, stage: int) -> tuple[Lanes, Lanes, Lanes]:
        """Its time, its lag, and the lanes that skip it."""
        time, none = entry(line, own, jobs, 1 + stage), splat(0, dtype, PLACES)
        lag = entry(line, own, jobs, 1 + len(line.holds) + stage) if lags else none
        return time, lag, time == splat(-1, dtype, PLACES) if skips else none

    @portable
    def families_of(line: SingleLine, own: Scratch, jobs: Any) -> Lanes:
        job, shifted, is_shifted, is_moved, first_entry = jobs
        family = splat(peek(line.family, job), word, PLACES)
        if blends:
            family = select(is_shifted, splat(peek(line.family, shifted), word, PLACES), family)
            family = select(is_moved, load(own.moved_family, first_entry, PLACES), family)
        return family

    @portable
    def change_over(
        line: SingleLine, own: Scratch, family: Lanes, job: int, stage: int, skipped: Lanes
    ) -> Lanes:
        """The machine's setup for each lane's family, which it then has."""
        _, families, stages = line.setups.shape
        last, first = load(own.last_family, stage * PLACES, PLACES), peek(own.last_family, stage * PLACES)
        store(own.last_family, stage * PLACES, select(skipped, last, family))
        if blends or mask_bits(last != splat(first, word, PLACES)):
            cells = (last * splat(families, word, PLACES) + family) * splat(stages, word, PLACES)
            return convert(gather(line.setups, stage, cells), dtype)
        cell = (first * families + peek(line.family, job)) * stages + stage
        return splat(peek(line.setups, cell), dtype, PLACES)

    @portable
    def begin_line(line: SingleLine, own: Scratch, lanes: Lanes) -> None:
        stages = len(line.holds)
        for stage in range(stages):
            at, free = stage * PLACES, splat(peek(line.first_state, stage), dtype, PLACES)
            store(own.front, at, select(lanes, free, load(own.front, at, PLACES)))
            if setups:
                family = splat(peek(line.first_state, stages + stage), word, PLACES)
                store(own.last_family, at, select(lanes, family, load(own.last_family, at, PLACES)))

    @portable
    def run_job(line: SingleLine, own: Scratch, jobs: Any) -> Lanes:
        """Each lane runs a job, a shifted one, or its entry of `moved`. Returns the completions."""
        stages, job = len(line.holds), jobs[0]
        moment, none = entry(line, own, jobs, 0), splat(0, dtype, PLACES)
        separates = moment == splat(-1, dtype, PLACES) if lines else none
        family, changes = families_of(line, own, jobs) if setups else splat(0, word, PLACES), none
        for stage in range(stages):
            (time, lag, skipped), free = (
                operation(line, own, jobs, stage),
                load(own.front, stage * PLACES, PLACES),
            )
            setup = change_over(line, own, family, job, stage, skipped) if setups else none
            changes += select(skipped | separates, none, setup)
            end = advance(moment, free, setup, time)
            store(own.front, stage * PLACES, select(skipped, free, end))
            moment = select(skipped, moment, end + lag)
        if setups:
            store(
                own.setup_time,
                0,
                add_scaled(load(own.setup_time, 0, PLACES), as_floats(changes), np.float32(1)),
            )
        onward = moment
        for back in range(stages if holds else 0):
            stage = stages - 1 - back
            (time, lag, skipped), end = (
                operation(line, own, jobs, stage),
                load(own.front, stage * PLACES, PLACES),
            )
            if no_wait or line.holds[np.uintp(stage)]:
                store(own.front, stage * PLACES, select(skipped, end, onward - lag))
            onward = select(skipped, onward, (onward - lag if no_wait else end) - time)
        if lines and mask_bits(separates):
            begin_line(line, own, separates)
        return moment

    return run_job


def proposer(word: Any, dtype: Any, details: Details, latest: bool) -> Callable[..., Any]:
    run_alike, run_blended = (_runner(word, dtype, details, blends) for blends in (False, True))
    setups, lines = details.setups, details.lines
    signed = np.int16 if dtype == np.uint16 else dtype

    @portable
    def add_cost(data: Any, total: Lanes, job: Any, ends: Lanes, counts: Lanes) -> Lanes:
        """Less the cost of ending at 0."""
        hinges = data.hinges
        for term in range(len(hinges.caps)):
            target, cap = hinges.targets[term, job], hinges.caps[term]
            low = splat(min(data.latest_time, max(0, target)), dtype, PLACES)
            most = splat(min(data.latest_time, cap * (target + cap > 0)), dtype, PLACES)
            late = minimum(maximum(ends, low) - low, most) & counts
            total = add_scaled(total, as_floats(late), np.float32(hinges.weights[term, job]))
        return total

    @portable
    def estimate(data: Any, work: Any, order: Array, move: Any, stop: int) -> float:
        """Leave in `estimates` what each move would add, less the cost of the jobs that jump, plus what is returned."""
        own, kept, line, (source, size, block, places, swap) = work.own, work.kept, data.line, move
        low, stages, total, spent = min(source, block), len(line.holds), splat(0, np.int32, PLACES), 0
        none, lanes = splat(0, dtype, PLACES), load(own.numbers, 0, PLACES)
        for stage in range(stages):
            store(own.front, stage * PLACES, splat(kept.states[low, stage], dtype, PLACES))
            if setups:
                store(own.last_family, stage * PLACES, splat(kept.states[low, stages + stage], word, PLACES))
        store(own.setup_time, 0, total)
        for member in range(size):
            _take_up(line, own, order[source + member], _HEAD - member)
        gap = 0 if swap else size  # which the jobs between the old place and the new close up
        for position in range(low, stop):
            lane = position - block
            before = np.intp(order[np.uintp(min(len(order) - 1, position + gap * (position >= source)))])
            after = np.intp(order[np.uintp(max(0, position - gap * (position < source + size)))])
            if not latest:
                spent += kept.costs[position] - cost_at(data.hinges, np.intp(order[position]), 0)
            if swap and position == source:
                for partner in range(places):
                    _take_up(line, own, order[block + partner], partner)
                store(own.ends, _HEAD * PLACES, run_blended(line, own, (after, after, none, none == none, 0)))
            elif 0 <= lane < places + size - 1:
                here = splat(lane, dtype, PLACES)
                is_before, is_after = lanes > here, lanes + splat(size, dtype, PLACES) <= here
                jobs = after, before, is_before, (is_before | is_after) == none, _HEAD - lane
                ends = run_blended(line, own, jobs)
                store(own.ends, lane * PLACES, ends)
                if not latest:
                    total = add_cost(data, total, after, ends, is_after)
                    total = add_cost(data, total, before, ends, is_before)
            else:
                job = before if lane < 0 else after
                ends = run_alike(line, own, (job, job, none, none, 0))
                if not latest:
                    total = add_cost(data, total, job, ends, none == none)
        for stage in range(stages):
            later = load(own.front, stage * PLACES, PLACES) - splat(kept.states[stop, stage], dtype, PLACES)
            total = add_scaled(total, as_floats(convert(later, signed)), work.stakes[stop, stage])
        if setups:
            total = add_scaled(total, load(own.setup_time, 0, PLACES), np.float32(data.hinges.per_setup))
        store(own.estimate_bits, 0, total)
        return float(spent)

    @portable
    def cost(data: Any, job: int, end: Any) -> int:
        return (
            0
            if latest
            else cost_at(data.hinges, np.uintp(job), int(end)) - cost_at(data.hinges, np.uintp(job), 0)
        )

    @portable
    def propose(
        data: Any, work: Any, order: Array, window: Any, stream: int, counter: int, luck: float
    ) -> Any:
        (first, stop, end), own, style = window, work.own, draw(stream, counter + 1)
        swap, reach = (
            style & 255 < SWAP_SHARE,
            0 if style >> 8 & 255 < NEAR_SHARE else PLACES << below(style, OCTAVES),
        )
        size = 1 if swap else 1 + below(draw(stream, counter + 3), min(stop - first, data.longest_segment))
        stop -= size - 1  # of the places where it may begin
        source, places = first + below(draw(stream, counter), stop - first), min(PLACES, stop - first)
        block = source - places // 2 + below(draw(stream, counter + 2), 2 * reach + 1) - reach
        if (
            lines and style >> 16 & 127 < HOP_SHARE // 2
        ):  # to about the same rank on the next line, or the last
            is_onward = source + data.hop < stop and (style & 1 << 23 != 0 or source - data.hop < first)
            block += data.hop if is_onward else -data.hop
        block = max(first, min(stop - places, block))
        high = max(source, block + places - 1) + size
        spent = estimate(data, work, order, (source, size, block, places, swap), min(end, high + LOOKAHEAD))
        stake = data.least_stake + work.totals[min(source, block)]
        allowed = int(luck * stake)
        chosen, least = source, float(allowed)
        for lane in range(places):
            jumped = cost(data, order[block + lane], own.ends[_HEAD * PLACES + lane]) if swap else 0
            for member in range(size):
                jumped += cost(data, order[source + member], own.ends[(lane + member) * PLACES + lane])
            change = own.estimates[lane] - spent + jumped
            if block + lane != source and change <= least:
                chosen, least = block + lane, change
        return blocks_of(source, chosen, size, swap), allowed

    return propose
