"""A problem, an objective and an encoding, and the kind of kernel that takes them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpusched.backends.downtime import always_fits, can_list_stops
from gpusched.backends.encoding import FREE, ORDER, Encoding
from gpusched.backends.objective import Hinges, hinges_of
from gpusched.backends.plant import Tables, tables_of
from gpusched.backends.widths import Word, Words, latest_moment, room_of_the_step
from gpusched.errors import InputError
from gpusched.model.objectives import SETUP_TIME, Objective
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.profile import (
    CHOSEN_LINES,
    DEADLINES,
    DOWNTIME,
    EARLIEST_MACHINE,
    FAMILIES,
    FREE_CHOICE,
    LINES,
    MACHINES,
    ORDER_BY_STAGE,
    SETUPS,
    SKIPS,
    profile_of,
)
from gpusched.model.quantities import IntArray
from gpusched.support import KINDS, obstacle, supports

# Nanoseconds for one operation of one genome on one machine, roughly. They only size rounds, and are the same on
# every processor so that results repeat.
_COST = {"flow": 0.15, "no-wait": 0.1, "step": 0.6, "passing": 2, "general": 14}


class Shop:
    def __init__(
        self, problem: Problem, objective: Objective, style: str = ORDER, earliest_machine: bool = False
    ) -> None:
        self.problem = problem
        self.ticks = ticks_of(problem)
        self.objective = objective
        self.encoding = Encoding(problem, style)
        self.machines = self.encoding.machines
        profile, encoding = profile_of(problem, objective.name), self.encoding
        of_genomes = {
            ORDER_BY_STAGE: encoding.staged,
            CHOSEN_LINES: encoding.separators,
            FREE_CHOICE: style == FREE,
            EARLIEST_MACHINE: earliest_machine,
        }
        features = profile.features if objective.penalties is None else profile.features - {DEADLINES}
        self.profile = profile._replace(features=features.union(filter(of_genomes.get, of_genomes)))
        self.has_setups = SETUPS in profile.features
        self.kind = next((kind for kind in KINDS if self.supports(kind)), "")
        if not self.kind:
            raise InputError(f"no decoder takes this problem: it {obstacle(profile, 'general')}")
        if DOWNTIME in profile.features and self.kind != "general" and not self._step_takes_its_downtime():
            self.kind = "general"
        # Each backend keeps its own layout of the shop here.
        self.prepared: dict[object, Any] = {}

    def supports(self, name: str, backend: str = "cpu") -> bool:
        """Whether this row of the table in support.py holds."""
        return supports(self.profile, name, backend)

    def restyled(self, style: str) -> Shop:
        """The same problem and objective in another encoding."""
        if style not in self.prepared:
            self.prepared[style] = Shop(self.problem, self.objective, style)
        return self.prepared[style]

    @property
    def is_general(self) -> bool:
        """Whether only the general decoder takes it."""
        return self.kind == "general"

    @property
    def may_fail(self) -> bool:
        """Whether a genome may have no schedule."""
        return self.is_general or DEADLINES in self.profile.features

    @cached_property
    def machine_start(self) -> IntArray:
        """[stage]: its first machine within a line; and then the number of machines."""
        return np.append(0, np.cumsum(self.machines))

    @cached_property
    def family_of_slot(self) -> IntArray:
        """Families that may split count only where they have setups."""
        return (self.ticks.family if self.has_setups else self.ticks.unit)[self.encoding.job_of_slot]

    @cached_property
    def family_size(self) -> float:
        """The mean, or 1 if families change nothing."""
        return self.problem.num_jobs / len(np.unique(self.family_of_slot))

    def reinsertion_places(self, window: int) -> int:
        """About how many places one step of `Backend.reinsert` evaluates."""
        if not self.encoding.grouped:
            return window
        return self.encoding.units + round(
            (np.minimum(window, np.diff(self.encoding.unit_start)) ** 2).mean()
        )

    def reinsertion_nanoseconds(self, window: int) -> float:
        stages = self.problem.num_stages
        if not self.encoding.grouped:
            return 30 + 0.25 * window * stages * (1 + self.has_setups)
        places = self.reinsertion_places(window)
        return 30 * places**0.5 + 0.25 * stages * (places + 2 * self.encoding.length)

    @cached_property
    def nanoseconds(self) -> float:
        """The rough cost of evaluating one genome."""
        encoding, machines = self.encoding, float(self.machines.mean())
        width = encoding.lines * machines
        if self.kind == "step":
            width = machines * (1 if encoding.separators else encoding.lines)
            width *= 2 if self.profile.features & {SETUPS, SKIPS, FAMILIES} or self._needs_real_clock else 1
        if self.kind == "general":
            trials = 1 if encoding.separators or encoding.lines == 1 else encoding.lines + 1
            passes = (1 + self.problem.no_wait) * (1 + 2 * encoding.retimed) + 0.5 * encoding.staged
            width = trials * passes * (1 + machines) / 2
        return 40 + self.problem.num_jobs * (1 + self.problem.num_stages * _COST[self.kind] * width)

    @cached_property
    def latest_time(self) -> int:
        """No kernel holds a larger moment."""
        return self.ticks.horizon if self.kind in ("passing", "general") else self._latest_in_the_step()

    @property
    def time_type(self) -> Word:
        return np.uint16 if self.latest_time < 2**16 else np.int32 if self.latest_time < 2**31 else np.int64

    @property
    def word_type(self) -> Word:
        """For times outside SIMD lanes."""
        return np.int64 if self.time_type == np.int64 else np.int32

    @cached_property
    def hinges(self) -> Hinges:
        """The objective, by slot."""
        return hinges_of(self.objective, self.ticks, self.encoding.job_of_slot)

    @cached_property
    def tables(self) -> Tables:
        """What the general decoder reads."""
        first_free = EARLIEST_MACHINE in self.profile.features
        return tables_of(self.problem, self.encoding, self.hinges, self.family_of_slot, first_free=first_free)

    @property
    def decoder_scratch(self) -> int:
        """How many 64-bit words the general decoder needs."""
        return self.tables.at.end

    def working_time(self, moments: IntArray) -> IntArray:
        """The moments on a clock that leaves out the downtime, if all machines share it and may pause."""
        moments = np.minimum(moments, self.ticks.horizon)
        if not self.supports("working clock"):
            return moments
        return np.minimum(moments, self.ticks.calendars[0].worked_by(moments))

    def unit_setups(self, dtype: DTypeLike = np.int64) -> Words:
        """[from unit][to unit][stage], with one more `from` row for an empty machine."""
        ticks, families = self.ticks, self.encoding.unit_family
        table = np.zeros((len(families) + 1, len(families), self.problem.num_stages), dtype)
        table[-1] = ticks.initial_setups.T[families]
        if ticks.setups is not None:
            setups = ticks.setups.transpose(1, 2, 0)
            if not np.array_equal(families, np.arange(len(setups))):
                setups = setups.astype(dtype, order="C").take(families, axis=1)[families]
            table[:-1] = setups
        return table

    @property
    def _needs_real_clock(self) -> bool:
        return DOWNTIME in self.profile.features and not self.supports("change of clock")

    def _latest_in_the_step(self) -> int:
        ticks, features = self.ticks, self.profile.features
        if self._needs_real_clock:  # a machine that a job skips or does not take may meet further downtime
            latest = 2 * ticks.horizon
        elif self.kind == "flow" or features & {MACHINES, LINES}:
            latest = latest_moment(ticks, features, self.encoding.unit_family)
        else:  # the trees bound other shops of single machines by sums that need this room
            latest = ticks.horizon
        sums_setups = any(part.objective.form == SETUP_TIME for part in self.objective.terms)
        return room_of_the_step(ticks, latest, sums_setups=sums_setups)

    def _step_takes_its_downtime(self) -> bool:
        latest = self._latest_in_the_step()
        return (
            latest < 2**62
            and always_fits(self.ticks, self.problem.no_wait)
            and can_list_stops(self.ticks, latest)
        )
