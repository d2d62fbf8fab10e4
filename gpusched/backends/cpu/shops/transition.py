"""How one job advances a line of single machines. Evaluation, insertion, chains and the tree all take this step.

It is its own mirror image: walked from the last stage to the first, it turns a tail into a longer one.
A detail that a shop lacks is passed as a constant 0, which the compiler drops.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba.extending import intrinsic

from gpusched.backends.cpu.runtime.lanes import Vector, extreme, load, maximum, splat, store
from gpusched.backends.cpu.runtime.vectors import surplus
from gpusched.backends.portable import Array, Lanes, portable


def _end(builder: Any, kind: Any, arrival: Any, free: Any, setup: Any, time: Any) -> Any:
    ready = builder.add(free, setup)
    if isinstance(kind, Vector):
        return builder.add(extreme(builder, kind, "max", arrival, ready), time)
    return builder.add(builder.select(builder.icmp_signed(">", arrival, ready), arrival, ready), time)


@intrinsic
def advance(_: Any, arrival: Any, free: Any, setup: Any, time: Any) -> Any:
    """When the job leaves a machine: max(arrival, free + setup) + time, in the type of `free`, lanes or scalar."""
    return free(free, free, free, free), lambda context, builder, _, args: _end(builder, free, *args)


@intrinsic
def advance_tile(_: Any, fronts: Any, arrival: Any, times: Any, travels: Any) -> Any:
    """`advance` over a tuple of machines, in registers. Where `travels` is 0 the row is a setup."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        moment, advanced, no_setup = args[1], [], ir.Constant(arrival.llvm, None)
        for stage in range(fronts.count):
            front, time = (builder.extract_value(args[which], stage) for which in (0, 2))
            moment = _end(builder, arrival, builder.and_(moment, args[3]), front, no_setup, time)
            advanced.append(moment)
        return context.make_tuple(builder, fronts, advanced)

    return fronts(fronts, arrival, times, travels), emit


@portable
def idle_before(late: Lanes, gap: Lanes, setup: Lanes) -> Lanes:
    """`advance` less `free` and `time`, from differences alone, so that 16 bits serve any makespan.

    `late` is the arrival and `gap` is `free`, each less the moment at which the machine before came free.
    """
    return maximum(surplus(late, gap), setup)


class Rows(NamedTuple):
    """`advance` over rows in memory, which have a vector for each stage. A row of times ends with the release."""

    setup: Callable[..., Lanes]
    extend_head: Callable[..., None]
    extend_tail: Callable[..., Lanes]


@cache
def over_rows(dtype: Any, lanes: int, setups: bool) -> Rows:
    @portable
    def setup(change: Array, at: int) -> Lanes:
        return load(change, at, lanes) if setups else splat(0, dtype, lanes)

    @portable
    def extend_head(stages: int, head: Array, change: Array, times: Array, extended: Array) -> None:
        moment = load(times, len(times) - lanes, lanes)
        for stage in range(stages):
            at = stage * lanes
            moment = advance(moment, load(head, at, lanes), setup(change, at), load(times, at, lanes))
            store(extended, at, moment)

    @portable
    def extend_tail(stages: int, tail: Array, change: Array, times: Array, floor: Lanes) -> Lanes:
        """`floor` is the makespan that the releases of the tail's jobs force by themselves."""
        rest = splat(0, dtype, lanes)
        for stage in range(stages - 1, -1, -1):
            at = stage * lanes
            rest = advance(rest, load(tail, at, lanes), setup(change, at), load(times, at, lanes))
            store(tail, at, rest)
        return maximum(floor, rest + load(times, len(times) - lanes, lanes))

    return Rows(setup, extend_head, extend_tail)
