"""Shifts, holidays and maintenance as a problem's `downtime`.

Times are those on the wall clock, and every day has 24 hours: the hour that a clock change adds or
removes is not seen, so shifts keep their hours all year.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from gpusched.errors import InputError
from gpusched.io.clock import UNIT_SECONDS, Clock
from gpusched.io.shift_text import DAY, WEEK, Hours, Span, languages_in, parse_hours, whole_days

_STEPS = 10**6  # 06:20 is no decimal number of hours, so working time is rounded outwards to these
_MOST_MACHINES = 20_000


class Period(NamedTuple):
    """A time, and the machines it applies to. Indices count from 0, and None means all."""

    when: str | tuple[date, date]  # text, or a first and a last day or moment
    place: str  # the flag or cell, for errors
    stage: int | None = None
    machine: int | None = None
    line: int | None = None

    @property
    def scope(self) -> Scope:
        return self.machine, self.stage, self.line


Scope = tuple[int | None, int | None, int | None]  # machine, stage, line: the narrowest first
_EVERYWHERE: Scope = (None, None, None)


def downtime_for(
    shifts: Sequence[Period],
    closures: Sequence[Period],
    clock: Clock,
    machines: Sequence[int],
    lines: int = 1,
) -> list[dict[str, Any]]:
    """The time outside `shifts`, and that of `closures`. `machines` has each stage's count.

    Shifts for the same machines add up. A machine works the narrowest shifts that name it: its own, or
    its stage's, or its line's, or everyone's; with none it never stops. Closures always add up, and may be
    dates or weekly hours.
    """
    periods = [*shifts, *closures]
    if periods and clock.start is None:
        raise InputError(
            f"{periods[0].place}: shifts and holidays need --start and --unit, "
            'as in --start "2027-01-04 06:00" --unit minutes'
        )
    languages = languages_in(period.when for period in periods if isinstance(period.when, str))
    working: dict[Scope, list[Span]] = {}
    entries: list[dict[str, Any]] = []
    for at, period in enumerate(periods):
        hours, stops = _hours(period, languages), []
        if at >= len(shifts):
            stops = _without(hours.weekly + hours.closed, hours.breaks)
        elif hours.weekly:  # its breaks are its own: another shift may work through them
            working.setdefault(period.scope, []).extend(_without(hours.weekly, hours.breaks + hours.closed))
        else:
            stops = hours.closed + hours.breaks
        entries += _weekly_entries(stops, period.scope, clock)
        for first, last in hours.dated:
            entries += _entry(_seconds(first, clock), _seconds(last, clock), period.scope, clock)
    if working.get(_EVERYWHERE) == [] and not any(working.values()):
        raise InputError(f"{shifts[0].place}: these shifts leave no time to work")
    for scope, spans in _idle_times(working, machines, lines):
        entries += _weekly_entries(spans, scope, clock)
    return entries


def names_working_hours(period: Period) -> bool:
    """False for a text that only closes days, such as "closed 2027-01-06"."""
    return bool(_hours(period, set()).weekly)


def _hours(period: Period, languages: set[str]) -> Hours:
    try:
        if isinstance(period.when, str):
            return parse_hours(period.when, languages)
        return Hours([], [], [], [whole_days(*period.when)])
    except ValueError as error:
        shown = period.when if isinstance(period.when, str) else " to ".join(map(str, period.when))
        raise InputError(f"{period.place}: cannot read {shown!r:.80}: {error}") from None


def _idle_times(
    working: dict[Scope, list[Span]], machines: Sequence[int], lines: int
) -> Iterator[tuple[Scope, list[Span]]]:
    """First the time when nobody works, since shared downtime is the cheapest to search; then the rest."""
    by_machine = {stage for machine, stage, _ in working if machine is not None}
    each_line = range(lines) if any(line is not None for _, _, line in working) else [None]
    scopes: list[Scope] = [(None, None, line) for line in each_line]
    if any(scope[:2] != (None, None) for scope in working):
        if len(each_line) * sum(machines) > _MOST_MACHINES:
            raise InputError(f"shifts may differ by machine in a shop of up to {_MOST_MACHINES:,} machines")
        scopes = [
            (machine, stage, line)
            for line, (stage, count) in product(each_line, enumerate(machines))
            for machine in (range(count) if by_machine & {stage, None} else [None])
        ]
    hours = {}
    for scope in scopes:
        wider = product(*((index, None) for index in scope))
        narrowest = sorted(wider, key=lambda named: [index is None for index in named])
        hours[scope] = next((working[named] for named in narrowest if named in working), [(0, WEEK)])
    anyone = _without([span for spans in hours.values() for span in spans], [])
    yield _EVERYWHERE, _without([(0, WEEK)], anyone)
    for scope, spans in hours.items():
        yield scope, _without(anyone, spans)


def _without(spans: Iterable[Span], removed: Iterable[Span]) -> list[Span]:
    """What `spans` cover of the week and `removed` does not, in order and merged."""
    edges = []
    for side, listed in enumerate((spans, removed)):
        for start, end in listed:
            start, end = start % WEEK, start % WEEK + min(end - start, WEEK)
            for first, last in ((start, min(end, WEEK)), (0, max(end - WEEK, 0))):
                edges += [(first, side, 1), (last, side, -1)]
    depth, since = [0, 0], 0
    kept: list[Span] = []
    for moment, side, step in sorted(edges):
        if moment > since and depth[0] and not depth[1]:
            kept.append((kept.pop()[0] if kept and kept[-1][1] == since else since, moment))
        depth[side] += step
        since = moment
    return kept


def _weekly_entries(spans: list[Span], scope: Scope, clock: Clock) -> Iterator[dict[str, Any]]:
    assert clock.start is not None
    monday = _seconds(datetime.combine(clock.start, time()), clock) - clock.start.weekday() * DAY
    for start, end in _without([(start + monday, end + monday) for start, end in spans], []):
        for entry in _entry(start, end, scope, clock):
            yield entry | {"every": WEEK // UNIT_SECONDS[clock.unit]}


def _entry(start: int, end: int, scope: Scope, clock: Clock) -> Iterator[dict[str, Any]]:
    """Nothing, for a span that is over when the plan begins."""
    step = Fraction(UNIT_SECONDS[clock.unit], _STEPS)
    steps = {"start": math.ceil(max(start, 0) / step), "end": math.floor(end / step)}
    if steps["start"] < steps["end"]:
        span = {key: count / _STEPS if count % _STEPS else count // _STEPS for key, count in steps.items()}
        named = zip(("machine", "stage", "line"), scope, strict=True)
        yield span | {key: index for key, index in named if index is not None}


def _seconds(moment: datetime, clock: Clock) -> int:
    assert clock.start is not None
    return (moment - clock.start) // timedelta(seconds=1)
