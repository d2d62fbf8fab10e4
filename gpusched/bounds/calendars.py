"""Working time and back again, for many moments at once."""

from __future__ import annotations

import numpy as np

from gpusched.errors import InputError
from gpusched.model.calendars import NEVER, Calendar, Spans, build_calendars
from gpusched.model.plant_fields import ALL
from gpusched.model.quantities import IntArray
from gpusched.model.ticks import Ticks

_MOST_FOLLOWED = 16  # calendars of one stage; with more, its downtime is ignored


class BestOf:
    """What the most favourable of some calendars allows. With none, work never stops."""

    def __init__(self, calendars: list[Calendar], never: int) -> None:
        self.calendars, self._never = calendars, never

    def finish(self, moments: IntArray, work: IntArray) -> IntArray:
        """When `work` that begins at `moments` is done, or `never` if that is sooner."""
        if not self.calendars:
            return np.minimum(moments + work, self._never)
        ends = (moment_of(own, own.worked_by(moments) + work, self._never) for own in self.calendars)
        return np.where(work > 0, np.minimum.reduce(list(ends)), moments)


def calendars_by_stage(ticks: Ticks, never: int) -> list[BestOf]:
    if not len(ticks.downtime.start):
        return [BestOf([], never)] * ticks.times.shape[1]
    used = (np.unique(own) for own in np.split(ticks.calendar_of, ticks.machine_start[1:-1], axis=1))
    return [BestOf([ticks.calendars[at] for at in own if len(own) <= _MOST_FOLLOWED], never) for own in used]


def shared_calendar(ticks: Ticks) -> Calendar | None:
    """The downtime that stops every machine."""
    spans = ticks.downtime
    if len(ticks.calendars) == 1:
        return ticks.calendars[0] if len(spans.start) else None
    everywhere = (spans.stage == ALL) & (spans.machine == ALL) & (spans.line == ALL)
    if not everywhere.any():
        return None
    try:
        return build_calendars(Spans(*(column[everywhere] for column in spans)), np.arange(2), 1)[0][0]
    except InputError:  # too intricate without the spans that cover most of it
        return None


def moment_of(calendar: Calendar, worked: IntArray, never: int) -> IntArray:
    """The first moment by which that much working time has passed, or `never` if that is sooner."""
    worked, turns = np.minimum(worked, calendar.worked_by(never) + 1), 0
    if calendar.period:
        turns = np.maximum(0, (worked - calendar.worked[calendar.cycle] - 1) // calendar.work_per_period)
        worked = worked - turns * calendar.work_per_period
    at = np.maximum(0, np.searchsorted(calendar.worked, worked) - 1)
    moments = np.append(calendar.opens, NEVER)[at] + worked - calendar.worked[at] + turns * calendar.period
    return np.where(worked > 0, np.minimum(moments, never), 0)
