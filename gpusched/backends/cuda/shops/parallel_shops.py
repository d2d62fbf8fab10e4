"""How a chain's thread places one job on parallel machines or lines; kernels/shops/ has the same rules in C++."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

from gpusched.backends.cuda.shops.fronts import FlowForm, PackedFlow, fronts
from gpusched.backends.portable import Array, portable


@cache
def on_machines(form: FlowForm, machines: tuple[int, ...], no_wait: bool) -> Callable[..., Any]:
    """`free` has each stage's machines, in the order in which they become free."""
    recurrences, word, stages = fronts(form), form.word, form.stages
    times_row, release, plus = recurrences.times_row, recurrences.release, recurrences.plus
    firsts, widest = (0, *accumulate(machines)), max(machines)

    @portable
    def place(data: PackedFlow, free: Array, slot: int) -> Any:
        moment, row = release(data, slot), times_row(slot)
        if no_wait:
            offset = word(0)
            for stage in range(stages):
                moment = word(max(word(moment + offset), free[firsts[stage]]) - offset)
                offset = plus(offset, data, row, stage)
        for stage in range(stages):
            first, last = firsts[stage], firsts[stage + 1] - 1
            start = max(moment, free[first])
            carried = moment = plus(start, data, row, stage)
            # Drop the last machine that is free by the start, and sort the new end in.
            for machine in range(widest - 1):
                if first + machine < last:
                    this, following = free[first + machine], free[first + machine + 1]
                    kept = this if following <= start else following
                    free[first + machine], carried = min(kept, carried), max(kept, carried)
            free[last] = carried
        return moment

    return place


@cache
def on_lines(form: FlowForm, lines: int) -> Callable[..., Any]:
    recurrences, word, stages = fronts(form), form.word, form.stages
    times_row, release, plus = recurrences.times_row, recurrences.release, recurrences.plus

    @portable
    def place(data: PackedFlow, free: Array, slot: int) -> Any:
        row, chosen, soonest = times_row(slot), 0, word(0)
        for line in range(lines):
            moment = release(data, slot)
            for stage in range(stages):
                moment = plus(max(moment, free[line * stages + stage]), data, row, stage)
            if line == 0 or moment < soonest:
                chosen, soonest = line, moment
        # Every line is visited, because indexing by `chosen` would move the fronts out of the registers.
        for line in range(lines):
            moment = release(data, slot)
            for stage in range(stages):
                before = free[line * stages + stage]
                moment = plus(max(moment, before), data, row, stage)
                free[line * stages + stage] = moment if line == chosen else before
        return soonest

    return place
