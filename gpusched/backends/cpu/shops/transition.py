"""How one job advances a line of single machines. Evaluation, insertion, chains and the tree all take this step.

It is its own mirror image: walked from the last stage to the first, it turns a tail into a longer one.
A detail that a shop lacks is a constant 0 or a flag, which the compiler drops.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpusched.backends.cpu.runtime.lanes import INDEX, Vector, address, extreme, maximum
from gpusched.backends.cpu.runtime.vectors import surplus
from gpusched.backends.portable import Lanes, portable


def _later(builder: Any, kind: Any, first: Any, second: Any) -> Any:
    if isinstance(kind, Vector):
        return extreme(builder, kind, "max", first, second)
    return builder.select(builder.icmp_signed(">", first, second), first, second)


def _end(builder: Any, kind: Any, arrival: Any, free: Any, setup: Any, time: Any) -> Any:
    return builder.add(_later(builder, kind, arrival, builder.add(free, setup)), time)


def _visit(
    builder: Any, kind: Any, arrival: Any, free: Any, setup: Any, time: Any, skipped: Any
) -> list[Any]:
    """The job's moment afterwards, and the machine's. Both stay if the time is `skipped`, which may be None."""
    end = _end(builder, kind, arrival, free, setup, time)
    if skipped is None:
        return [end, end]
    passes = builder.icmp_signed("==", time, ir.Constant(time.type, skipped))
    return [builder.select(passes, before, end) for before in (arrival, free)]


def _start_and_leave(builder: Any, kind: Any, end: Any, lag: Any, ready: Any, holds: Any) -> tuple[Any, Any]:
    start = _later(builder, kind, builder.add(end, lag), ready)
    return start, _later(builder, kind, end, builder.and_(builder.sub(start, lag), holds))


@intrinsic
def advance(_: Any, arrival: Any, free: Any, setup: Any, time: Any) -> Any:
    """When the job leaves a machine: max(arrival, free + setup) + time, in the type of `free`, lanes or scalar."""
    return free(free, free, free, free), lambda context, builder, _, args: _end(builder, free, *args)


@intrinsic(prefer_literal=True)
def visit(_: Any, arrival: Any, free: Any, setup: Any, time: Any, skips: Any) -> Any:
    """`advance`, as the job's moment and the machine's. With `skips`, a time of all ones changes neither."""
    if not isinstance(skips, types.BooleanLiteral):
        return None
    pair, skipped = types.UniTuple(free, 2), -1 if skips.literal_value else None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_tuple(builder, pair, _visit(builder, free, *args[:4], skipped))  # type: ignore[call-arg]

    return pair(free, free, free, free, skips), emit


@intrinsic(prefer_literal=True)
def advance_tile(_: Any, fronts: Any, arrival: Any, times: Any, travels: Any, skipped: Any) -> Any:
    """`visit` over a tuple of machines, in registers. Returns the new tuple, and the job's moment.

    Where `travels` is 0 the row is a setup. `skipped` is the time that marks a skip, or 0 if there is none.
    """
    if not isinstance(skipped, types.IntegerLiteral):
        return None
    result, mark = types.Tuple([fronts, arrival]), skipped.literal_value or None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        moment, advanced, no_setup = args[1], [], ir.Constant(arrival.llvm, None)
        for stage in range(fronts.count):
            front, time = (builder.extract_value(args[which], stage) for which in (0, 2))
            moment, front = _visit(
                builder, arrival, builder.and_(moment, args[3]), front, no_setup, time, mark
            )
            advanced.append(front)
        return context.make_tuple(builder, result, [context.make_tuple(builder, fronts, advanced), moment])

    return result(fronts, arrival, times, travels, skipped), emit


@intrinsic
def hand_over(_: Any, end: Any, lag: Any, ready: Any, holds: Any) -> Any:
    """When a job starts on its next machine, max(end + lag, ready), and when it leaves this one.

    That is `end`, or where `holds` is all ones, its lag before the start. The type is that of `end`.
    """
    pair = types.UniTuple(end, 2)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_tuple(builder, pair, _start_and_leave(builder, end, *args))

    return pair(end, end, end, end), emit


@intrinsic(prefer_literal=True)
def hand_over_tile(
    _: Any, state: Any, at: Any, moment: Any, row: Any, travels: Any, lags: Any, blocking: Any
) -> Any:
    """Take a job that ended at `moment` through a tile of stages; returns its new end. See `advance_tile`.

    `row` has each stage's time, after the lag before it if there are `lags`. From `at`, `state` has two vectors
    for the stage before the tile and for each in it: when it is free, and whether it holds.
    """
    if not all(isinstance(flag, types.BooleanLiteral) for flag in (lags, blocking)):
        return None

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        first, end = address(context, builder, state, args[0], args[1], moment.llvm), args[2]
        columns = [builder.extract_value(args[3], column) for column in range(row.count)]
        times = columns[1::2] if lags.literal_value else columns
        for stage, time in enumerate(times):
            before, holds, free = (builder.gep(first, [INDEX(2 * stage + step)]) for step in range(3))
            lag = columns[2 * stage] if lags.literal_value else ir.Constant(moment.llvm, None)
            ready, held = builder.load(free, align=1), builder.and_(builder.load(holds, align=1), args[4])
            start, left = _start_and_leave(builder, moment, builder.and_(end, args[4]), lag, ready, held)
            if blocking.literal_value:
                builder.store(_later(builder, moment, end, left), before, align=1)
            end = builder.add(start, time)
            builder.store(end, free, align=1)
        return end

    return moment(state, types.intp, moment, row, travels, lags, blocking), emit


@portable
def idle_before(late: Lanes, gap: Lanes, setup: Lanes) -> Lanes:
    """`advance` less `free` and `time`, from differences alone, so that 16 bits serve any makespan.

    `late` is the arrival and `gap` is `free`, each less the moment at which the machine before came free.
    """
    return maximum(surplus(late, gap), setup)
