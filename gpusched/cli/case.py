"""From the flags of solve and check to the problem that they mean, with what an earlier plan adds to them."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from gpusched.cli.messages import note
from gpusched.cli.plant_flags import PLANT_FLAGS, with_plant_rules
from gpusched.cli.search_flags import flag_warnings
from gpusched.cli.shop_flags import SHOP_FLAGS, load_problem
from gpusched.errors import InputError
from gpusched.io.clock import Clock
from gpusched.io.context import Context
from gpusched.io.moments import moment_text
from gpusched.io.printable import printable
from gpusched.model.quantities import Number

if TYPE_CHECKING:
    from gpusched.io.plans.read import Plan
    from gpusched.io.plans.replan import Replan

CASE_FLAGS = (*SHOP_FLAGS, *PLANT_FLAGS)


class Case:
    """Loading it prints what was understood. Without --start and --unit, those of `plan` or --replan hold."""

    def __init__(self, source: str, flags: dict[str, Any], plan: str | None = None) -> None:
        shop, plant = ({name: flags[name] for name in names} for names in (SHOP_FLAGS, PLANT_FLAGS))
        replan, now = plant.pop("replan"), plant.pop("now")
        if replan is not None and now is None:
            raise click.UsageError('--replan needs --now, as in --now "2027-01-05 09:30" or --now 90')
        self.warnings: list[str] = []
        self._encoding = shop["encoding"]
        self._plans: dict[str, Plan] = {}
        is_guess = self._adopt_clock(replan or plan, shop, may_guess=replan is not None)
        reading = load_problem(source, **shop, split_families=plant["split_families"])
        self.reading = with_plant_rules(reading, **plant)
        self.problem, self.clock = self.reading.problem, self.reading.clock
        for line in self.reading.notes:
            note(printable(line))
        self.warn(*flag_warnings(), *self.reading.warnings)
        if is_guess and self.problem.release is not None and self.problem.release.any():
            self.warn(
                f"{replan} does not state its start, so its first moment was taken; if that is wrong, pass --start"
            )
        self.replan: Replan | None = None
        self._now_given = now is not None
        if replan is not None:
            from gpusched.io.plans.replan import Replan

            self.replan = Replan(self.open(replan), self.problem, self.clock, parse_now(now, self.clock))
            self.problem = self.replan.problem
            self.warn(*self.replan.warnings)
        elif now is not None:
            self.problem = self.problem.replace(now=parse_now(now, self.clock))

    @property
    def context(self) -> Context:
        amended = self.replan is not None and self.replan.amended
        others, machines = self.reading.other_columns, self.reading.machine_names
        return Context(self.clock, others, self.warnings, self._now_given, amended, machine_names=machines)

    def warn(self, *warnings: str) -> None:
        self.warnings += warnings
        for warning in warnings:
            note(printable(f"Warning: {warning}"))

    def open(self, path: str) -> Plan:
        from gpusched.io.plans.origin import refuse_other_clock
        from gpusched.io.plans.read import Plan, room_for

        if path not in self._plans:
            self._plans[path] = Plan(path, self._encoding, room_for(self.problem, self.reading.other_columns))
        refuse_other_clock(self._plans[path], self.clock)
        return self._plans[path]

    def _adopt_clock(self, path: str | None, shop: dict[str, Any], *, may_guess: bool) -> bool:
        """Returns whether the start is a guess."""
        if path is None or (shop["start"] and shop["unit"]):
            return False
        from gpusched.io.plans.origin import origin_of
        from gpusched.io.plans.read import Plan

        # How large a plan may be depends on its problem. Any real fault is raised again once that is read.
        with suppress(InputError):
            self._plans[path] = Plan(path, self._encoding)
        if path not in self._plans:
            return False
        clock, is_guess = origin_of(self._plans[path])
        found = {"start": None if is_guess and not may_guess else clock.start, "unit": clock.unit}
        taken = {flag: value for flag, value in found.items() if value and not shop[flag]}
        shop |= taken
        if taken:
            shown = (
                f'--{flag} "{moment_text(value)}"' if isinstance(value, datetime) else f"--{flag} {value}"
                for flag, value in taken.items()
            )
            note(printable(f"Taken from {path}: {' '.join(shown)}"))
        return is_guess and "start" in taken


def parse_now(text: str, clock: Clock) -> Number:
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]*)?|\.[0-9]+", text.strip()):
        return float(text) if "." in text else int(text)
    try:
        moment = datetime.fromisoformat(re.sub(r" ([0-9]:)", r" 0\1", text.strip()))
    except ValueError:
        raise InputError(
            f'--now {text!r:.60} is neither a number from 0 nor a date such as "2027-01-05 09:30"'
        ) from None
    try:
        number = clock.to_number(moment)
    except InputError as error:
        raise InputError(f"--now: {error}") from None
    if number < 0:
        raise InputError(f"--now {text} is before the start, {clock.start}")
    # As coarse as the ends of shifts, and rounded down, so that what starts just then has not started.
    return number if isinstance(number, int) else math.floor(Fraction(str(number)) * 10**6) / 10**6
