"""Prices a family's places, and opens a window within it, on a GPU thread. Memory is as in insertion.py."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from gpusched.backends.cuda.chains.insertion import kept_fronts, window_pricing
from gpusched.backends.cuda.runtime.programs import Program, Space
from gpusched.backends.cuda.shops.fronts import FlowForm, PackedFlow, fronts
from gpusched.backends.portable import Array, portable
from gpusched.backends.steps.chains.family_insertion import family_reinsertion


@cache
def family_program(form: FlowForm, stored: Any) -> Program:
    _, setup_row, _, plus, clear, set_up, advance = fronts(form)
    at, save, restore, extend_tail = kept_fronts(form)
    stages, word, setups = form.stages, form.word, form.setups

    @portable
    def run_forward(data: PackedFlow, front: Array, order: Array, start: int, stop: int) -> None:
        for position in range(start, stop):
            advance(data, front, order[np.uintp(position)])

    @portable
    def run_backward(data: PackedFlow, tail: Array, order: Array, start: int, stop: int, floor: Any) -> Any:
        for position in range(stop - 1, start - 1, -1):
            floor = extend_tail(data, tail, order[np.uintp(position)], floor)
        return floor

    @portable
    def price_family(data: PackedFlow, space: Space, order: Array, unit_start: Array, rank: int) -> None:
        """Keep the front after the family for each place; the tails then meet them."""
        family, front, before = order[rank], space.front, data.units
        clear(front)
        for place in range(data.units):
            save(space, data.units)
            set_up(data, front, before, family)
            run_forward(data, front, order, unit_start[family], unit_start[family + 1])
            save(space, place)
            if place < data.units - 1:
                other = order[np.uintp(place + (1 if place >= rank else 0))]
                restore(space, data.units)
                set_up(data, front, before, other)
                run_forward(data, front, order, unit_start[other], unit_start[other + 1])
                before = other

        clear(front)
        after, floor = family, word(0)
        for place in range(data.units - 1, -1, -1):
            cost, out_of = floor, setup_row(data, family, after)
            for stage in range(stages):
                end = word(space.words[at(place, stage)] + front[stage])
                cost = max(cost, plus(end, data, out_of, stage) if setups else end)
            space.words[at(data.units + 1, place)] = cost
            if place > 0:
                other = order[np.uintp(place - (0 if place > rank else 1))]
                set_up(data, front, other, other if after == family else after)
                floor = run_backward(data, front, order, unit_start[other], unit_start[other + 1], floor)
                after = other

    @portable
    def open_window(
        data: PackedFlow, space: Space, order: Array, unit_start: Array, family: int, start: int, window: int
    ) -> Any:
        front, rank, other = space.front, 0, data.units
        clear(front)
        while other != family:
            before, other, rank = other, order[np.uintp(rank)], rank + 1
            set_up(data, front, before, other)
            run_forward(
                data, front, order, unit_start[other], start if other == family else unit_start[other + 1]
            )
        save(space, 0)
        clear(front)
        after, floor = order[data.units - 1], word(0)
        for later in range(data.units - 1, rank - 2, -1):
            other = order[np.uintp(later)]
            set_up(data, front, other, after)
            first = start + window if other == family else unit_start[other]
            floor, after = run_backward(data, front, order, first, unit_start[other + 1], floor), other
        save(space, window)
        return floor

    _, price_job, cost = window_pricing(form._replace(setups=False))  # there are none within a family
    return Program(family_reinsertion(price_family, open_window, price_job, cost), stored, stages, word)
