"""The link between a problem's numbers and the calendar. Every day has 24 hours: there is no clock change."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction

from gpusched.errors import InputError
from gpusched.model.fields import one_of
from gpusched.model.limits import MAX_DECIMALS
from gpusched.model.quantities import Number

UNIT_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


@dataclass(frozen=True)
class Clock:
    """Time 0 is `start`, and 1 lasts one `unit`. Either may be unstated: None and ""."""

    start: datetime | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        if self.unit:
            one_of("unit", self.unit, UNIT_SECONDS)
        elif self.start is not None:
            raise InputError(f"--start needs --unit, the unit of the times: {', '.join(UNIT_SECONDS)}")

    def to_datetime(self, number: Number) -> datetime:
        try:
            return self._start() + timedelta(seconds=float(Fraction(str(number)) * UNIT_SECONDS[self.unit]))
        except OverflowError:
            raise InputError(f"{number} {self.unit} after --start is beyond the calendar") from None

    def to_number(self, moment: datetime) -> Number:
        """Units since the start, negative before it, rounded to the decimals that a problem keeps."""
        if moment.tzinfo is not None:
            raise InputError(f"{moment} has a time zone; write local times without one")
        microseconds = (moment - self._start()) // timedelta(microseconds=1)
        if not microseconds % (UNIT_SECONDS[self.unit] * 10**6):
            return microseconds // (UNIT_SECONDS[self.unit] * 10**6)
        units = round(Fraction(microseconds, UNIT_SECONDS[self.unit] * 10**6), MAX_DECIMALS)
        return int(units) if units.denominator == 1 else float(units)

    def _start(self) -> datetime:
        if self.start is None:
            raise InputError('dates need --start and --unit, as in --start "2027-01-04 06:00" --unit minutes')
        return self.start


def parse_start(start: str | datetime | None) -> datetime | None:
    if start is None:
        return None
    try:
        moment = datetime.fromisoformat(str(start).strip())
    except ValueError:
        raise InputError(f'--start {start!r:.60} is not a date; write it as "2027-01-04 06:00"') from None
    if moment.tzinfo is not None:
        raise InputError(f"--start {start} has a time zone; write the local time without one")
    return moment
