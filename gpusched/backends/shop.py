"""A problem, an objective and an encoding, laid out for kernels."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.encoding import FREE, ORDER, STAGE_ORDERS, Encoding
from gpusched.backends.plant import SKIPPED, Plant, lay_out_plant
from gpusched.backends.widths import latest_moment
from gpusched.errors import InputError
from gpusched.model.objectives import Objective
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.profile import (
    CHOSEN_LINES,
    EARLIEST_MACHINE,
    FREE_CHOICE,
    ORDER_BY_STAGE,
    SETUPS,
    profile_of,
)
from gpusched.model.quantities import IntArray
from gpusched.support import KINDS, obstacle, supports

# How completion times fold into a value.
LATEST, PLAIN_SUM, WEIGHTED_SUM = range(3)
_ROWS_IN_CACHE = 16

# Nanoseconds for one operation of one individual, roughly. Only sizes rounds; the same on every machine.
_COST = {
    "flow": 0.15,
    "no-wait": 0.1,
    "machines": 0.6,
    "lines": 0.6,
    "changeovers": 1.2,
    "passing": 2,
    "job by job": 8,
    "staged": 20,
    "general": 14,
}


class Layout(NamedTuple):
    """Where each list starts in a decoder's scratch. The machines' states come first."""

    arrivals: int
    job_queue: int
    spare: int
    unit_queue: int
    unit_lines: int
    unit_arrivals: int
    route: int
    marks: int
    sequence: int
    operations: int
    end: int


class Tables(NamedTuple):
    """What the scalar decoders read. Job arrays are indexed by slot."""

    times: Any  # [slot][stage], SKIPPED where the job does not visit
    family: Any
    setups: Any  # [stage][from][to]; empty without setups
    initial_setups: Any  # [stage][family]; empty without them
    release: Any
    targets: Any
    weights: Any
    unit_start: Any
    machine_start: Any  # [stage] first machine within a line, then the total
    lines: int
    job_base: int
    grouped: bool
    no_wait: bool
    earliest_machine: bool  # rather than the one that idles least
    units_pass: bool
    queued: bool  # later stages rearrange their queue, rather than state their order
    fold: int
    at: Layout  # of the scratch
    plant: Any  # a Plant, or 0 for a shop that needs no general decoder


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
        self.profile = profile._replace(features=profile.features.union(filter(of_genomes.get, of_genomes)))
        self.has_setups = SETUPS in profile.features
        self.kind = next((kind for kind in KINDS if self.supports(kind)), "")
        if not self.kind:
            raise InputError(f"no decoder takes this problem: it {obstacle(profile, 'general')}")
        self.is_general = not self.supports("job by job") and not self.supports("staged")
        # Each backend keeps its own layout of the shop here.
        self.prepared: dict[Any, Any] = {}

    def supports(self, name: str, backend: str = "cpu") -> bool:
        """Whether this row of the table in support.py holds."""
        return supports(self.profile, name, backend)

    def restyled(self, style: str) -> Shop:
        """The same problem and objective in another encoding."""
        if style not in self.prepared:
            self.prepared[style] = Shop(self.problem, self.objective, style)
        return self.prepared[style]

    @cached_property
    def family_size(self) -> float:
        """The mean, or 1 if families change nothing."""
        return self.problem.num_jobs / len(np.unique(self.tables.family))

    def reinsertion_places(self, window: int) -> int:
        """About how many places one step of `Backend.reinsert` prices."""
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
        width = self.encoding.lines * float(self.machines.mean()) if self.kind != "staged" else 1
        if self.kind == "general":
            trials = 1 if self.encoding.separators or self.encoding.lines == 1 else self.encoding.lines + 1
            passes = (1 + self.problem.no_wait) * (1 + 2 * self.encoding.retimed) + 0.5 * self.encoding.staged
            width = trials * passes * (1 + float(self.machines.mean())) / 2
        return 40 + self.problem.num_jobs * (1 + self.problem.num_stages * _COST[self.kind] * width)

    @cached_property
    def latest_time(self) -> int:
        """No decoder computes a later moment."""
        return latest_moment(self.ticks, self.kind, self.encoding.unit_family, self.problem.no_wait)

    @property
    def time_type(self) -> Any:
        return np.uint16 if self.latest_time < 2**16 else np.int32 if self.latest_time < 2**31 else np.int64

    @property
    def word_type(self) -> Any:
        """For times outside SIMD lanes, and for tables that lanes gather from."""
        return np.int64 if self.time_type == np.int64 else np.int32

    @cached_property
    def plant(self) -> Plant:
        return lay_out_plant(self.problem, self.objective, self.encoding)

    @cached_property
    def tables(self) -> Tables:
        problem, ticks, encoding = self.problem, self.ticks, self.encoding
        slots = encoding.job_of_slot
        targets, weights = self.objective.targets[slots], self.objective.weights[slots]
        plain = not targets.any() and (weights == 1).all()
        initial_setups = ticks.initial_setups if self.has_setups else np.zeros((0, 0), np.int64)
        return Tables(
            times=np.ascontiguousarray(np.where(ticks.visits, ticks.times, SKIPPED)[slots]),
            family=(ticks.family if self.has_setups else ticks.unit)[slots],  # split ones decide only setups
            setups=np.zeros((0, 0, 0), np.int64)
            if ticks.setups is None
            else np.array(ticks.setups, order="C"),
            initial_setups=np.array(initial_setups, order="C"),
            release=ticks.release[slots],
            targets=targets,
            weights=weights,
            unit_start=encoding.unit_start,
            machine_start=np.concatenate([[0], np.cumsum(self.machines)]),
            lines=encoding.lines,
            job_base=encoding.job_base,
            grouped=encoding.grouped,
            no_wait=problem.no_wait,
            earliest_machine=EARLIEST_MACHINE in self.profile.features,
            units_pass=encoding.units_pass,
            queued=encoding.style != STAGE_ORDERS,
            fold=LATEST if self.objective.is_makespan else PLAIN_SUM if plain else WEIGHTED_SUM,
            at=self._layout,
            plant=self.plant if self.is_general else 0,
        )

    @property
    def decoder_scratch(self) -> int:
        """How many 64-bit words a scalar decoder needs."""
        return self._layout.end

    @cached_property
    def _layout(self) -> Layout:
        (jobs, stages), encoding, general = self.ticks.times.shape, self.encoding, self.is_general
        state = (4 if general else 2) * encoding.lines * int(self.machines.sum())
        queues = np.array([jobs, jobs, jobs * (1 + general), *[encoding.units] * 3]) * (
            encoding.staged or general
        )
        routes = np.array([4 * stages, encoding.units + jobs]) * general
        retiming = np.array([2 * jobs, 4 * jobs * stages]) * encoding.retimed
        return Layout(*np.cumsum([state, *queues, *routes, *retiming]).tolist())

    def unit_setups(self, dtype: Any = np.int64) -> NDArray[Any]:
        """[from unit][to unit][stage], with one more `from` row for an empty machine."""
        table = np.zeros((self.encoding.units + 1, self.encoding.units, self.problem.num_stages), dtype)
        self.write_unit_setups(slice(None), table)
        return table

    def write_unit_setups(self, stages: slice, table: NDArray[Any]) -> None:
        """Some stages of `unit_setups`, into zeros."""
        ticks, families = self.ticks, self.encoding.unit_family
        table[-1] = ticks.initial_setups[stages].T[families]
        if ticks.setups is None:
            return
        setups = ticks.setups[stages].transpose(1, 2, 0)
        if not np.array_equal(families, np.arange(len(setups))):
            setups = setups.astype(table.dtype, order="C").take(families, axis=1)[families]
        table[:-1] = setups

    def setups_by_stage(self, dtype: Any) -> NDArray[Any]:
        """[stage][to family][from family], with one more `from` for an empty machine. Empty without setups."""
        ticks, families = self.ticks, self.profile.families
        table = np.zeros((self.problem.num_stages, families, families + 1), dtype)
        if ticks.setups is not None:
            table[:, :, :-1] = ticks.setups.transpose(0, 2, 1)
        table[:, :, -1] = ticks.initial_setups[:, :families]
        return table

    def delays(self, checkpoint: Callable[[], None] = lambda: None) -> IntArray:
        """On a no-wait line, the least time from slot i's completion to that of slot j after it.

        The extra last row is for a job that runs first.
        """
        times, lags = self.tables.times, self.ticks.lags[self.encoding.job_of_slot]
        after = (times + lags)[:, ::-1].cumsum(axis=1)[:, ::-1]  # from an operation's start to the job's end
        ended = np.vstack([after - times, np.zeros_like(after[:1])])
        unit = np.repeat(np.arange(self.encoding.units), np.diff(self.encoding.unit_start))
        setups, previous = (
            self.unit_setups() if self.has_setups else None,
            np.append(unit, self.encoding.units),
        )
        delays, after = np.zeros((len(times) + 1, len(times)), np.int64), after.T.copy()
        for first in range(0, len(delays), _ROWS_IN_CACHE):
            checkpoint()
            rows = slice(first, first + _ROWS_IN_CACHE)
            for stage in range(times.shape[1]):
                gap = after[stage] - ended[rows, stage, None]
                if setups is not None:
                    gap += setups[previous[rows], :, stage][:, unit]
                np.maximum(delays[rows], gap, out=delays[rows])
        return delays
