"""Prices all places of a window on a GPU thread. Only the heads and the costs go through memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cuda.runtime.device import WARP
from gpusched.backends.cuda.runtime.programs import Program, Space
from gpusched.backends.cuda.shops.fronts import FlowForm, PackedFlow, fronts
from gpusched.backends.portable import Array, portable
from gpusched.backends.steps.chains.insertion import WindowPricing, reinsertion


def insertion_words(form: FlowForm, window: int) -> int:
    """A head for each place, the tail after the window, and the costs."""
    return (window + 1) * form.stages + window


@cache
def insertion_program(form: FlowForm, stored: Any) -> Program:
    """`stored` is the narrowest type that holds any moment."""
    return Program(reinsertion(*window_pricing(form)), stored, form.stages, form.word)


@cache
def kept_fronts(form: FlowForm) -> tuple[Callable[..., Any], ...]:
    """at(row, stage) in a thread's words; save and restore of its front; extend_tail(data, tail, job, floor)."""
    times_row, _, release, plus, *_ = fronts(form)
    stages, word = form.stages, form.word

    @portable
    def at(row: int, stage: int) -> Any:
        return np.uint64(row) * np.uint64(stages * WARP) + np.uint64(stage * WARP)

    @portable
    def save(space: Space, row: int) -> None:
        for stage in range(stages):
            space.words[at(row, stage)] = space.front[stage]

    @portable
    def restore(space: Space, row: int) -> None:
        for stage in range(stages):
            space.front[stage] = space.words[at(row, stage)]

    @portable
    def extend_tail(data: PackedFlow, tail: Array, job: int, floor: Any) -> Any:
        rest, row = word(0), times_row(job)
        for back in range(stages):
            stage = stages - 1 - back
            tail[stage] = rest = plus(max(rest, tail[stage]), data, row, stage)
        return max(floor, word(release(data, job) + rest))

    return at, save, restore, extend_tail


@cache
def window_pricing(form: FlowForm) -> WindowPricing:
    times_row, setup_row, release, plus, clear, set_up, advance = fronts(form)
    at, save, restore, extend_tail = kept_fronts(form)
    stages, word, setups = form.stages, form.word, form.setups

    @portable
    def open_window(data: PackedFlow, space: Space, order: Array, start: int, window: int) -> Any:
        clear(space.front)
        before, after, floor = data.units, -1, word(0)
        for position in range(start):
            job = order[np.uintp(position)]
            set_up(data, space.front, before, job)
            advance(data, space.front, job)
            before = job
        save(space, 0)
        clear(space.front)
        for position in range(data.jobs - 1, start + window - 1, -1):
            job = order[np.uintp(position)]
            set_up(data, space.front, job, after if after >= 0 else job)
            floor = extend_tail(data, space.front, job, floor)
            after = job
        save(space, window)
        return floor

    @portable
    def price(
        data: PackedFlow, space: Space, order: Array, start: int, window: int, taken: int, floor: Any
    ) -> None:
        job, front = order[np.uintp(start + taken)], space.front
        first = order[np.uintp(start - 1)] if start > 0 else data.units
        restore(space, 0)
        before = first
        for place in range(window - 1):
            other = order[np.uintp(start + place + (1 if place >= taken else 0))]
            set_up(data, front, before, other)
            advance(data, front, other)
            save(space, place + 1)
            before = other

        restore(space, window)
        after, row = order[np.uintp(start + window)] if start + window < data.jobs else -1, times_row(job)
        for place in range(window - 1, -1, -1):
            before = order[np.uintp(start + place - (0 if place > taken else 1))] if place > 0 else first
            into, out_of = setup_row(data, before, job), setup_row(data, job, after if after >= 0 else job)
            moment, cost = release(data, job), floor
            for stage in range(stages):
                ready = word(space.words[at(place, stage)])
                moment = plus(
                    max(moment, plus(ready, data, into, stage) if setups else ready), data, row, stage
                )
                end = word(moment + front[stage])
                cost = max(cost, plus(end, data, out_of, stage) if setups else end)
            space.words[at(window + 1, place)] = cost
            if place > 0:
                set_up(data, front, before, after if after >= 0 else before)
                floor = extend_tail(data, front, before, floor)
                after = before

    @portable
    def cost_of(data: PackedFlow, space: Space, window: int, place: int) -> Any:
        return word(space.words[at(window + 1, place)])

    return WindowPricing(open_window, price, cost_of)
