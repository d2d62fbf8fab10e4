"""Anneals job orders with deep chains, one to a thread or a warp. A long order is swept in windows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusched.backends.deep import DeepChains, is_latest, separators_of
from gpusched.backends.hinges import Hinges, aimed, hinges_of
from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.backends.steps.shops.general.lining_up import started_first
from gpusched.model.quantities import IntArray
from gpusched.search.construction.neh import start_genome
from gpusched.search.incumbent import Candidate
from gpusched.search.local.searchers import mean_setup, nanoseconds_left
from gpusched.search.local.windows import plan_sweep
from gpusched.search.priorities import in_order_on, lines_of, priorities_of
from gpusched.search.run import Run

_POLISHING_HEAT = 0.35
# Jobs this near the largest lateness pay: in mean operations, and at first also as a share of it.
_MARGIN, _FIRST_MARGIN = 0.5, 0.05
_COOLING = 8  # the first temperature over the last
_FULL_EFFORT = 2000  # steps for each job; a shorter search cannot undo as much heat
# With more, a thread walks several chains in turn. They start hotter, where it is settled which jobs to give up on.
_MOST_TURNS, _AMPLE_EFFORT, _MOST_EXTRA_HEAT = 12, 4000, 2
_SHORT_ORDER = 100  # jobs; a longer one needs more effort for that, by their square
_SELECTIONS, _REPLACED = 48, 0.25  # in a search; at each, this share of the chains follows as many leaders
_MOST_SWEEPS, _LEAST_EFFORT, _WIDTHS = 20, 2, 4  # the second in a sweep; each width is twice the last
_EFFORT_IN_SWEEPS = 0.4  # what a step is worth, beside one on a whole order
_REPEATABLE_CHAINS = 2  # on the CPU, whatever its threads
_PATIENCE, _AFTER_A_LOSS = 0.4, 0.04  # of the budget, for a first gain; then of the effort that sets the heat
_FAMILIES_IN_A_WINDOW, _WIDEST_WHEN_SPLIT = 50, 1000  # the second in jobs
_WIDE_SHARE = 0.75  # of the sweeps, where there are families
_SETUP_HEAT = 4  # a move changes several setups, so they roughen the landscape more than times do
_SKIP_HEAT = 5  # so do skips, by their share of the operations


class _Tuning(NamedTuple):
    heat: float  # in mean operations
    most_whole: int  # jobs
    width: int  # of the narrowest window
    lookahead: float  # positions after it, for each stage


# By whether chains screen their moves, as they do on single machines, and whether there are several lines.
_TUNINGS = {
    (True, False): _Tuning(0.12, 500, 120, 2.0),
    (True, True): _Tuning(0.12, 2000, 120, 2.0),  # a job changes lines only within a window
    (False, False): _Tuning(0.12, 160, 60, 1.5),
    # Any change deals all later jobs to other lines, so a long look ahead sees mostly chance.
    (False, True): _Tuning(0.06, 40, 20, 0.4),
}


def polish(run: Run) -> None:
    """Keep what another member has found."""
    improve(run, _POLISHING_HEAT)


def improve(run: Run, heat: float = 1.0) -> None:
    tuning = _TUNINGS[run.shop.supports("deep line"), run.shop.encoding.lines > 1]
    _Deep(run.part(1.0), tuning._replace(heat=heat * tuning.heat)).search()


def _start(run: Run) -> tuple[IntArray, int]:
    """The incumbent as a chain's slots, and how many at the front have started."""
    encoding, genome, separators = run.shop.encoding, start_genome(run), separators_of(run.shop)
    if not separators:
        order, started = started_first(run.shop, encoding.order_of(genome))
        return encoding.slot_of_job[order], started
    best = run.incumbent.best
    assert best is not None
    order = np.argsort(priorities_of(best)[0], kind="stable")
    order = encoding.order_of(encoding.genome_of(order))  # families together
    slots = np.append(encoding.slot_of_job[order], len(order) + np.arange(separators))
    return slots[np.argsort(np.append(lines_of(best)[order], np.arange(separators)), kind="stable")], 0


class _Deep:
    def __init__(self, run: Run, tuning: _Tuning) -> None:
        shop, ticks, stages = run.shop, run.ticks, run.problem.num_stages
        self._run, self._tuning, (self._order, self._first) = run, tuning, _start(run)
        self._end, self._hinges = len(self._order), hinges_of(shop)
        self._needs_aim = bool(self._hinges.largest.any()) and not is_latest(shop)
        self._aimed_at: tuple[Candidate, IntArray] | None = None
        on_a_line = shop.supports("deep line")
        self._backend = run.backend if on_a_line else run.host
        machines = 1.0 if on_a_line else shop.encoding.lines * float(shop.machines.mean())
        self._step_nanoseconds = (
            800 + 60 * stages * (1 + shop.has_setups) if on_a_line else 400 * stages * machines**0.7
        ) * (1 + (min(shop.family_size, tuning.width) - 1) / 20)
        self._lookahead = int(tuning.lookahead * (stages + 2) * machines**0.5)
        self._jobs = self._end - self._first  # that may move
        self._unit = (float(ticks.times.mean()) + _SETUP_HEAT * mean_setup(run)) / machines**0.5
        self._for_families = int(_FAMILIES_IN_A_WINDOW * shop.family_size) * (shop.family_size > 1)
        if not shop.encoding.grouped:
            self._for_families = min(self._for_families, _WIDEST_WHEN_SPLIT)
        self._sweeps = self._jobs > max(tuning.most_whole, 2 * self._for_families)
        if on_a_line and not (self._sweeps or shop.has_setups or run.objective.is_makespan):
            self._unit *= 1 + min(1.0, _SKIP_HEAT * (1 - float(ticks.visits.mean())))
        self._count, self._turns, self._chains = self._new_chains()

    def _new_chains(self) -> tuple[int, int, DeepChains]:
        """Also how many there are, and how many a thread walks in turn."""
        run, on_host = self._run, self._backend.name == self._run.host.name
        must_repeat = run.iterations is not None and on_host
        count, turns = _REPEATABLE_CHAINS if must_repeat else self._backend.deep_chains_to_fill(run.shop), 1
        if self._sweeps:
            count = min(count, max(1, self._jobs // self._tuning.width))
        elif on_host:
            turns = int(np.clip(self._plenty() / _FULL_EFFORT, 1, _MOST_TURNS))
        chains = self._backend.deep_chains(run.shop, turns * count)
        self._step_nanoseconds *= chains.slowness if run.iterations is None else 1
        return turns * count, turns, chains

    def search(self) -> None:
        if self._sweeps:
            self._anneal_in_sweeps()
        elif self._jobs > 1:
            effort, extra_heat = self._steps_left() / self._jobs, self._plenty() / _AMPLE_EFFORT
            self._step_nanoseconds *= self._turns
            self._anneal_whole(effort, min(_MOST_EXTRA_HEAT, max(1, extra_heat)))

    def _plenty(self) -> float:
        """The steps for each job, as they count toward more chains and more heat."""
        jobs = max(1, self._jobs)
        return min(1.0, _SHORT_ORDER / jobs) ** 2 * self._steps_left() / jobs

    def _steps_left(self) -> float:
        """For each chain."""
        return 0.97 * nanoseconds_left(self._run) / self._step_nanoseconds

    def _heat(self, effort: float, progress: float) -> float:
        return (
            self._unit
            * self._tuning.heat
            * min(1.0, max(0.0, effort) / _FULL_EFFORT) ** 0.5
            / _COOLING**progress
        )

    def _walk(self, windows: IntArray, heat: float, steps: int) -> IntArray:
        """A round: each chain walks in its window."""
        run, began = self._run, self._run.clock.seconds
        values = self._chains.walk(windows, heat, steps, run.key())
        run.count(steps * len(windows))
        if run.iterations is None:
            self._step_nanoseconds += 0.1 * (
                (run.clock.seconds - began) * 1e9 / steps - self._step_nanoseconds
            )
        return values

    def _offer(self, slots: IntArray) -> int:
        run, is_job = self._run, slots < self._run.problem.num_jobs
        order = run.shop.encoding.job_of_slot[slots[is_job]]
        if is_job.all():
            return run.offer_order(order)
        found = in_order_on(run, order, np.cumsum(~is_job, dtype=np.int64)[is_job][np.argsort(order)])
        run.incumbent.offer(found)
        return found.value

    def _steps(self) -> int:
        return max(1, int(ROUND_NANOSECONDS / self._step_nanoseconds))

    def _aimed(self) -> Hinges:
        if not self._needs_aim:
            return self._hinges
        run, best = self._run, self._run.incumbent.best
        assert best is not None
        if self._aimed_at is None or self._aimed_at[0] is not best:
            columns, ends = best.schedule()._columns, np.zeros(run.problem.num_jobs, np.int64)
            slots = run.shop.encoding.slot_of_job[columns.job]
            np.maximum.at(ends, slots, np.minimum(columns.end, run.ticks.horizon))
            self._aimed_at = best, ends
        ends = self._aimed_at[1]
        late = float((ends - self._hinges.targets)[self._hinges.largest].max())
        return aimed(
            self._hinges, ends, _MARGIN * self._unit + _FIRST_MARGIN * late * (1 - run.progress) ** 2
        )

    def _anneal_whole(self, effort: float, extra_heat: float) -> None:
        run, chains, replaced = self._run, self._chains, math.ceil(_REPLACED * self._count)
        whole = np.tile([self._first, self._end, self._end], (self._count, 1))
        best, selections = math.inf, 0
        chains.restart(self._order, np.arange(self._count))
        for index in run.rounds():
            if self._needs_aim or not index:
                chains.aim(self._aimed())
            heat = self._heat(effort, run.progress) * extra_heat ** (1 - run.progress)
            values = self._walk(whole, heat, self._steps())
            ranking = np.argsort(values, kind="stable")
            if values[ranking[0]] < best or self._needs_aim:
                best = values[ranking[0]]
                self._offer(chains.record(int(ranking[0])))
            if run.progress * _SELECTIONS > selections + 1 and self._count > 1:
                selections += 1
                chains.follow(ranking[:replaced], ranking[-replaced:])

    def _anneal_in_sweeps(self) -> None:
        run, rounds = self._run, self._run.rounds()
        effort = self._steps_left() * self._count / self._jobs
        sweeps, effort = int(np.clip(effort / _LEAST_EFFORT, 1, _MOST_SWEEPS)), _EFFORT_IN_SWEEPS * effort
        start, first_value, has_gained = self._order.copy(), self._offer(self._order), False
        while not run.spent:
            steps = self._steps_left() / max(1, round(sweeps * (1 - run.progress)))
            has_gained |= self._sweep(steps, effort, rounds) <= first_value
            if not has_gained and run.progress > _PATIENCE:  # the start has what windows cannot build again
                self._order, effort = start.copy(), effort * _AFTER_A_LOSS

    def _sweep(self, steps: float, effort: float, rounds: Iterator[int]) -> int:
        """Wide windows let jobs and families travel far, and in narrow ones a move is quicker to price."""
        run, width = self._run, self._tuning.width << self._run.key() % _WIDTHS
        if run.key() < _WIDE_SHARE * 2**32:
            width = max(width, self._for_families)
        stretches = plan_sweep(range(self._first, self._end), width, self._lookahead, self._count, run.key())
        self._chains.aim(self._aimed())
        self._chains.restart(self._order, np.arange(len(stretches)))
        visits = max(map(len, stretches))
        plan = np.stack([own[np.arange(visits) * len(own) // visits] for own in stretches], axis=1)
        parts = max(1, round(steps / visits / self._steps()))
        each = self._steps() if run.iterations is not None else math.ceil(max(1, steps / visits / parts))
        try:
            for windows in plan:
                for _ in zip(range(parts), rounds, strict=False):
                    self._walk(windows, self._heat(effort, run.progress), each)
        finally:
            self._order = self._chains.joined(np.searchsorted(plan[-1, :, 1], np.arange(self._end), "right"))
            value = self._offer(self._order)
        return value
