"""Working time and moments on the calendars of a schedule's machines, in the schedule's ticks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpusched.model.calendars import NEVER, Calendar
from gpusched.model.quantities import IntArray

_MOST_STOPS = 1_000_000


class WorkingTime:
    """Each method takes, beside its times, the index of each one's calendar."""

    def __init__(self, calendars: tuple[Calendar, ...], refinement: int) -> None:
        def refined(moments: IntArray) -> IntArray:
            return np.where(moments > NEVER // refinement, NEVER, moments * refinement)

        self.calendars = [
            replace(one, opens=refined(one.opens), closes=refined(one.closes), period=one.period * refinement)
            for one in calendars
        ]

    def worked_by(self, calendar: IntArray, moments: IntArray) -> IntArray:
        return self._each(Calendar.worked_by, calendar, moments)

    def between(self, calendar: IntArray, start: IntArray, end: IntArray) -> IntArray:
        return self.worked_by(calendar, end) - self.worked_by(calendar, start)

    def finish(self, calendar: IntArray, start: IntArray, work: IntArray | int) -> IntArray:
        """When `work` that may begin at `start` is done; NEVER on a machine that stops before."""
        done = self._each(_reaches, calendar, self.worked_by(calendar, start) + work)
        return np.where(work > 0, done, start)

    def stops(self, calendar: int, until: int) -> tuple[IntArray, IntArray] | None:
        """The starts and ends of downtime before `until`; None if there are too many to show."""
        one = self.calendars[calendar]
        opens, closes = one.opens, one.closes
        if one.period:
            turns = max(0, until - one.settled) // one.period + 1
            if turns * (len(opens) - one.cycle) > _MOST_STOPS:
                return None
            later = np.arange(1, turns + 1)[:, None] * one.period
            opens, closes = (np.append(edges, edges[one.cycle :] + later) for edges in (opens, closes))
        start, end = np.append(0, closes), np.minimum(np.append(opens, NEVER), until)
        return start[start < end], end[start < end]

    def _each(
        self, function: Callable[[Calendar, IntArray], IntArray], calendar: IntArray, values: IntArray
    ) -> IntArray:
        if len(self.calendars) == 1:
            return function(self.calendars[0], values)
        found = np.zeros_like(values)
        for index in np.unique(calendar).tolist():
            found[calendar == index] = function(self.calendars[index], values[calendar == index])
        return found


def _reaches(calendar: Calendar, work: IntArray) -> IntArray:
    """The first moment by which a positive amount of work has been done."""
    worked, turns = calendar.worked, np.zeros_like(work)
    if calendar.period:
        turns = np.maximum(0, (work - 1 - worked[calendar.cycle]) // calendar.work_per_period)
        work = work - turns * calendar.work_per_period
    window = np.maximum(0, np.searchsorted(worked, work) - 1)
    opens = np.append(calendar.opens, NEVER)[window]
    return np.minimum(NEVER, opens + work - worked[window] + turns * calendar.period)
