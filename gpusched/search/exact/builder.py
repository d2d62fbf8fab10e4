"""A CP-SAT model in which every variable is born with its hint, and which stops growing when told to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ortools.sat.python import cp_model

Expression = Any  # a variable, a linear expression or a constant
Literal = Any  # a Boolean variable, its negation or True

# The solver needs some kilobytes for each, on every thread.
MAX_CONSTRAINTS = 1_000_000
_POLL_EVERY = 256


class ModelTooLargeError(Exception):
    """The model cannot be built in the time or the memory at hand."""


class Builder:
    def __init__(self, must_stop: Callable[[], bool]) -> None:
        self.model = cp_model.CpModel()
        self._must_stop = must_stop
        self._expected = self._steps = 0

    def expect(self, constraints: int) -> None:
        """Announce constraints before making them, so that a hopeless model costs no time."""
        self._expected += constraints
        if self._expected > MAX_CONSTRAINTS:
            raise ModelTooLargeError(f"its model needs more than {MAX_CONSTRAINTS:,} constraints")

    def integer(self, least: int, most: int, hint: int) -> cp_model.IntVar:
        self._step()
        variable = self.model.new_int_var(least, most, "")
        self.model.add_hint(variable, hint)
        return variable

    def boolean(self, hint: bool) -> cp_model.IntVar:
        self._step()
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, int(hint))
        return variable

    def choice(self, count: int, hint: int | None, when: Literal = True) -> list[Literal]:
        """Literals of which one is true if `when` is, and otherwise none."""
        if count == 1:
            return [when]
        options = [self.boolean(option == hint) for option in range(count)]
        self.model.add_exactly_one(options if when is True else [*options, ~when])
        return list(options)

    def require(self, condition: Any, when: Literal = True) -> None:
        self._step()
        constraint = self.model.add(condition)
        if when is not True:
            constraint.only_enforce_if(when)

    def interval(self, span: tuple[Expression, Expression, Expression], when: Literal = True) -> Any:
        self._step()
        if when is True:
            return self.model.new_interval_var(*span, "")
        return self.model.new_optional_interval_var(*span, when, "")

    def _step(self) -> None:
        self._steps += 1
        if self._steps % _POLL_EVERY == 0 and self._must_stop():
            raise ModelTooLargeError("its model could not be built in time")
