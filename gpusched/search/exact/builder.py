"""A CP-SAT model in which every variable is born with its hint, and which stops growing when told to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from ortools.sat.python import cp_model

Expression = Any  # a variable, a linear expression or a constant
Literal = Any  # a Boolean variable, its negation or True
Option = TypeVar("Option")

# The solver needs some kilobytes for each, on every thread.
MAX_CONSTRAINTS = 1_000_000
_POLL_EVERY = 256


class ModelTooLargeError(Exception):
    """The model cannot be built in the time or the memory at hand."""


class Moment(NamedTuple):
    """A variable plus a constant, or only the constant, with its range and its hint."""

    variable: cp_model.IntVar | None
    offset: int
    least: int
    most: int
    hint: int

    @classmethod
    def fixed(cls, value: int) -> Moment:
        return cls(None, value, value, value, value)

    @property
    def at(self) -> Expression:
        if self.variable is None:
            return self.offset
        return self.variable + self.offset if self.offset else self.variable

    def plus(self, time: int) -> Moment:
        return Moment(self.variable, *(number + time for number in self[1:]))

    def value_in(self, solution: Sequence[int]) -> int:
        return self.offset + (0 if self.variable is None else solution[self.variable.index])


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

    def moment(self, least: int, most: int, hint: int) -> Moment:
        if most < least:  # CP-SAT would call an empty range a fault in the model
            self.require(False)
        return Moment(self.integer(least, max(least, most), hint), 0, least, max(least, most), hint)

    def extreme(self, pick: Callable[..., int], moments: list[Moment]) -> Moment:
        """The `min` or the `max`."""
        found = self.moment(*(pick(numbers) for numbers in zip(*(own[2:] for own in moments), strict=True)))
        add = self.model.add_min_equality if pick is min else self.model.add_max_equality
        add(found.at, [moment.at for moment in moments])
        return found

    def choice(
        self, options: Sequence[Option], hint: Option | None, when: Literal = True
    ) -> dict[Option, Literal]:
        """Literals of which one is true if `when` is, and otherwise none."""
        if len(options) == 1:
            return {options[0]: when}
        literals = {option: self.boolean(option == hint) for option in options}
        self.model.add_exactly_one([*literals.values()] + ([] if when is True else [~when]))
        return literals

    def require(self, condition: Any, *when: Literal) -> None:
        self._enforce(self.model.add(condition), when)

    def require_within(self, moment: Moment, domain: cp_model.Domain, when: Literal) -> None:
        if moment.variable is None or domain.is_empty():
            self.require(domain.contains(moment.offset), when)
        else:
            self._enforce(self.model.add_linear_expression_in_domain(moment.at, domain), [when])

    def interval(self, start: Moment, size: Expression, end: Moment, when: Literal = True) -> Any:
        self._step()
        if when is True:
            return self.model.new_interval_var(start.at, size, end.at, "")
        return self.model.new_optional_interval_var(start.at, size, end.at, when, "")

    def _enforce(self, constraint: cp_model.Constraint, when: Sequence[Literal]) -> None:
        self._step()
        if literals := [literal for literal in when if literal is not True]:
            constraint.only_enforce_if(literals)

    def _step(self) -> None:
        self._steps += 1
        if self._steps % _POLL_EVERY == 0 and self._must_stop():
            raise ModelTooLargeError("its model could not be built in time")
