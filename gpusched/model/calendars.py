"""When each machine works: its downtime, merged into windows that repeat from some moment on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpusched.errors import InputError
from gpusched.model.limits import MAX_INTEGER_VALUE, MAX_OPERATIONS, MAX_WINDOWS
from gpusched.model.plant_fields import ALL
from gpusched.model.quantities import IntArray

NEVER = 2**62


class Spans(NamedTuple):
    """Downtime as parallel arrays, in ticks. No span is empty; one may start before 0."""

    start: IntArray
    end: IntArray
    every: IntArray  # 0 for a span that happens once
    stage: IntArray  # these three may be ALL
    machine: IntArray
    line: IntArray


@dataclass(frozen=True, eq=False)
class Calendar:
    """Work advances from `opens[i]` to `closes[i]`. Windows are sorted, and never touch.

    With a `period`, the windows from `cycle` on repeat at that distance for ever. Without one, `cycle` is their
    count, and the last closes at NEVER unless the machine stops for good.
    """

    opens: IntArray
    closes: IntArray
    cycle: int
    period: int

    @cached_property
    def worked(self) -> IntArray:
        """The working time before each window, and then in all of them."""
        return np.concatenate([[0], np.cumsum(self.closes - self.opens)])

    @property
    def work_per_period(self) -> int:
        return int(self.worked[-1] - self.worked[self.cycle])

    @property
    def settled(self) -> int:
        """From this moment on the calendar only repeats, or stays as it is."""
        if self.period:
            return int(self.opens[self.cycle])
        if not len(self.opens):
            return 0
        return int(self.opens[-1] if self.closes[-1] == NEVER else self.closes[-1])

    @property
    def stops(self) -> bool:
        """Whether the machine stops for good."""
        return not self.period and not (len(self.closes) and self.closes[-1] == NEVER)

    def moment_of(self, work: Any) -> Any:
        """The first moment by which there has been this much working time. There must be one."""
        turns = (
            np.maximum(0, work - 1 - self.worked[self.cycle]) // self.work_per_period if self.period else 0
        )
        rest = work - turns * self.work_per_period
        at = np.maximum(0, np.searchsorted(self.worked, rest) - 1)
        return (self.opens[at] + rest - self.worked[at] + turns * self.period) * (work > 0)

    def worked_by(self, moments: Any) -> Any:
        """The working time between 0 and each moment."""
        if not len(self.opens):
            return moments * 0
        turns = np.maximum(0, (moments - self.settled) // self.period) if self.period else 0
        moments = moments - turns * self.period
        at = np.maximum(0, np.searchsorted(self.opens, moments, "right") - 1)
        within = np.clip(moments, self.opens[at], self.closes[at]) - self.opens[at]
        return self.worked[at] + within + turns * self.work_per_period


def build_calendars(
    spans: Spans, machine_start: IntArray, lines: int
) -> tuple[tuple[Calendar, ...], IntArray]:
    """The distinct calendars, and the index of each [line][machine]'s."""
    counts = np.diff(machine_start)
    rows = lines if (spans.line != ALL).any() else 1
    if rows * machine_start[-1] > MAX_OPERATIONS:
        raise InputError(f"downtime by line: lines × machines must not exceed {MAX_OPERATIONS:,}")
    stage = np.repeat(np.arange(len(counts)), counts)
    machine = np.arange(machine_start[-1]) - machine_start[stage]
    places, place_of_span = np.unique(np.column_stack(spans[3:]), axis=0, return_inverse=True)
    # Machines that the same places cover form a group. Each place splits the groups that it touches.
    group, covering = np.zeros((rows, len(stage)), np.int64), [[-1]]
    for at, (on_stage, on_machine, on_line) in enumerate(places.tolist()):
        hit = ((on_stage == ALL) | (stage == on_stage)) & ((on_machine == ALL) | (machine == on_machine))
        cells = (slice(None) if on_line == ALL else slice(on_line, on_line + 1), hit)
        touched, renumbered = np.unique(group[cells], return_inverse=True)
        group[cells] = len(covering) + renumbered.reshape(group[cells].shape)
        covering += [[*covering[old], at] for old in touched.tolist()]

    distinct: dict[Any, tuple[int, Calendar]] = {}
    index, room = np.zeros(len(covering), np.int64), MAX_WINDOWS
    for used in np.unique(group).tolist():
        own = np.isin(place_of_span.ravel(), covering[used])
        calendar = _calendar(spans.start[own], spans.end[own], spans.every[own], room)
        key = (calendar.opens.tobytes(), calendar.closes.tobytes(), calendar.cycle, calendar.period)
        room -= 0 if key in distinct else len(calendar.opens)
        index[used] = distinct.setdefault(key, (len(distinct), calendar))[0]
    return tuple(calendar for _, calendar in distinct.values()), np.broadcast_to(
        index[group], (lines, len(stage))
    )


def _calendar(start: IntArray, end: IntArray, every: IntArray, room: int) -> Calendar:
    endless = (every > 0) & (end - start >= every)
    end, every = np.where(endless, NEVER, end), np.where(endless, 0, every)
    once = every == 0
    opens, closes = _gaps(start[once], end[once], NEVER)
    if once.all() or not len(opens):
        return Calendar(opens, closes, len(opens), 0)
    start, end, every = start[~once], end[~once], every[~once]
    period, settled, limit = 0, 0, int(closes[-1])
    if limit == NEVER:
        period = math.lcm(*set(every.tolist()))
        settled = max(int(opens[-1]), int((end - every).max()))
        limit = settled + 2 * period + 1  # holds a whole turn that begins with a window
        if limit >= MAX_INTEGER_VALUE:
            raise _too_intricate()
    closes = np.minimum(closes, limit)

    # Repeats matter only where no single span covers them.
    starts, ends = [np.append(0, closes)], [np.append(opens, limit)]
    for first, last, step in zip(start.tolist(), end.tolist(), every.tolist(), strict=True):
        lowest = np.maximum(0, (opens - last) // step + 1)
        counts = np.maximum(0, (closes - 1 - first) // step + 1 - lowest)
        room -= int(counts.sum()) // 2
        if room < 0:
            raise _too_intricate()
        turns = np.arange(counts.sum()) + np.repeat(lowest - (np.cumsum(counts) - counts), counts)
        starts.append(first + turns * step)
        ends.append(last + turns * step)
    opens, closes = _gaps(np.concatenate(starts), np.concatenate(ends), limit)
    cycle = int(np.searchsorted(opens, settled, "right"))
    if not period or cycle == len(opens):
        return Calendar(opens, closes, len(opens), 0)
    count = int(np.searchsorted(opens, opens[cycle] + period))
    return Calendar(opens[:count], closes[:count], cycle, period)


def _gaps(start: IntArray, end: IntArray, limit: int) -> tuple[IntArray, IntArray]:
    """What the spans leave of the time from 0 to `limit`."""
    order = np.argsort(start[end > start], kind="stable")
    opens = np.maximum.accumulate(np.append(0, end[end > start][order]))
    closes = np.minimum(np.append(start[end > start][order], limit), limit)
    return opens[opens < closes], closes[opens < closes]


def _too_intricate() -> InputError:
    return InputError(
        f"downtime has more than {MAX_WINDOWS:,} spans before it settles into one repeating pattern; "
        f"choose values of 'every' with a smaller common multiple, or leave out spans in the far future"
    )
