"""Anneals job orders with one deep chain on each thread. A long order is swept in windows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpusched.backends.hinges import Hinges, aimed, hinges_of
from gpusched.backends.specialists import ROUND_NANOSECONDS, Window
from gpusched.backends.steps.shops.general.lining_up import started_first
from gpusched.model.quantities import IntArray
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.searchers import Searchers, mean_setup
from gpusched.search.local.windows import plan_sweep
from gpusched.search.run import Run

_POLISHING_HEAT = 0.35
# Jobs this near the largest lateness pay: in mean operations, and at first also as a share of it.
_MARGIN, _FIRST_MARGIN = 0.5, 0.05
_COOLING = 8  # the first temperature over the last
_FULL_EFFORT = 2000  # steps for each job; a shorter search cannot undo as much heat
_MOST_SWEEPS, _LEAST_EFFORT, _WIDTHS = 20, 2, 4  # the second in a sweep; each width is twice the last
_EFFORT_IN_SWEEPS = 0.4  # what a step is worth, beside one on a whole order
_ROUNDS_APART = 16
_PATIENCE, _AFTER_A_LOSS = 0.4, 0.04  # of the budget, for a first gain; then of the effort that sets the heat
_FAMILIES_IN_A_WINDOW, _WIDEST_WHEN_SPLIT = 50, 1000  # the second in jobs
_WIDE_SHARE = 0.75  # of the sweeps, where there are families
_SETUP_HEAT = 4  # a move changes several setups, so they roughen the landscape more than times do


class _Tuning(NamedTuple):
    heat: float  # in mean operations
    most_whole: int  # jobs
    width: int  # of the narrowest window
    lookahead: float  # positions after it, for each stage


_ON_A_LINE, _ELSEWHERE = _Tuning(0.12, 500, 120, 2.0), _Tuning(0.12, 160, 60, 1.5)
# Any change deals all later jobs to other lines, so a long look ahead sees mostly chance.
_ON_LINES = _Tuning(0.06, 40, 20, 0.4)


def polish(run: Run) -> None:
    """Keep what another member has found."""
    improve(run, _POLISHING_HEAT)


def improve(run: Run, heat: float = 1.0) -> None:
    shop = run.shop
    tuning = (
        _ON_A_LINE if shop.supports("deep line") else _ON_LINES if shop.encoding.lines > 1 else _ELSEWHERE
    )
    _Deep(run.part(1.0), tuning._replace(heat=heat * tuning.heat)).search()


class _Deep:
    def __init__(self, run: Run, tuning: _Tuning) -> None:
        shop, ticks, stages = run.shop, run.ticks, run.problem.num_stages
        self._run, self._tuning, self._end = run, tuning, run.problem.num_jobs
        order, self._first = started_first(shop, shop.encoding.order_of(start_genome(run)))
        self._order, self._hinges = shop.encoding.slot_of_job[order], hinges_of(shop)
        self._needs_aim = bool(self._hinges.largest.any()) and not run.objective.is_makespan
        on_a_line, machines = shop.supports("deep line"), shop.encoding.lines * float(shop.machines.mean())
        self._step_nanoseconds = (
            800 + 60 * stages * (1 + shop.has_setups) if on_a_line else 400 * stages * machines**0.7
        ) * (1 + (min(shop.family_size, tuning.width) - 1) / 20)
        self._searchers = Searchers(run, self._step_nanoseconds, 2)
        self._lookahead = int(tuning.lookahead * (stages + 2) * machines**0.5)
        self._jobs = self._end - self._first  # that may move
        self._unit = (float(ticks.times.mean()) + _SETUP_HEAT * mean_setup(run)) / machines**0.5
        self._chains = [run.host.deep_chain(shop) for _ in range(self._searchers.count)]
        self._for_families = int(_FAMILIES_IN_A_WINDOW * shop.family_size) * (shop.family_size > 1)
        if not shop.encoding.grouped:
            self._for_families = min(self._for_families, _WIDEST_WHEN_SPLIT)

    def search(self) -> None:
        if self._jobs > max(self._tuning.most_whole, 2 * self._for_families):
            self._anneal_in_sweeps()
        elif self._jobs > 1:
            self._anneal_whole()

    def _steps_left(self) -> float:
        """For each chain."""
        return 0.97 * self._searchers.nanoseconds_left / self._step_nanoseconds

    def _heat(self, effort: float, progress: float) -> float:
        return (
            self._unit
            * self._tuning.heat
            * min(1.0, max(0.0, effort) / _FULL_EFFORT) ** 0.5
            / _COOLING**progress
        )

    def _walk(self, windows: list[Window], heat: float, steps: int) -> list[int]:
        """A round: each chain walks in its window."""
        run, began, keys = self._run, self._run.clock.seconds, [self._run.key() for _ in windows]
        values = self._searchers.each(
            lambda at: self._chains[at].walk(windows[at], heat, steps, keys[at]), len(keys)
        )
        run.count(steps * len(windows))
        if run.iterations is None:
            self._step_nanoseconds += 0.1 * (
                (run.clock.seconds - began) * 1e9 / steps - self._step_nanoseconds
            )
        return values

    def _offer(self, slots: IntArray) -> int:
        return self._run.offer_order(self._run.shop.encoding.job_of_slot[slots])

    def _steps(self) -> int:
        return max(1, int(ROUND_NANOSECONDS / self._step_nanoseconds))

    def _aimed(self) -> Hinges:
        if not self._needs_aim:
            return self._hinges
        run, order = self._run, start_genome(self._run)
        columns, ends = run.host.decode(run.shop, order)[0]._columns, np.zeros(self._end, np.int64)
        np.maximum.at(
            ends, run.shop.encoding.slot_of_job[columns.job], np.minimum(columns.end, run.ticks.horizon)
        )
        late = float((ends - self._hinges.targets)[self._hinges.largest].max())
        return aimed(
            self._hinges, ends, _MARGIN * self._unit + _FIRST_MARGIN * late * (1 - run.progress) ** 2
        )

    def _anneal_whole(self) -> None:
        run, chains, effort = self._run, self._chains, self._steps_left() / self._jobs
        whole, hinges, best = Window(self._first, self._end, self._end), self._aimed(), math.inf
        for chain in chains:
            chain.restart(self._order, hinges)
        for index in run.rounds():
            values = self._walk([whole] * len(chains), self._heat(effort, run.progress), self._steps())
            ranking = np.argsort(values, kind="stable")
            leader = chains[ranking[0]]
            if min(values) < best or self._needs_aim:
                best = min(values)
                self._offer(leader.record)
            laggards = ranking[(len(chains) + 1) // 2 :] if (index + 1) % _ROUNDS_APART == 0 else ()
            hinges = self._aimed()
            for at in range(len(chains)) if self._needs_aim else laggards:
                chains[at].restart((leader if at in laggards else chains[at]).order, hinges)

    def _anneal_in_sweeps(self) -> None:
        run, rounds = self._run, self._run.rounds()
        effort = self._steps_left() * len(self._chains) / self._jobs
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
        places, hinges = range(self._first, self._end), self._aimed()
        stretches = plan_sweep(places, width, self._lookahead, len(self._chains), run.key())
        self._searchers.each(lambda at: self._chains[at].restart(self._order, hinges), len(stretches))
        visits = max(map(len, stretches))
        parts = max(1, round(steps / visits / self._steps()))
        each = self._steps() if run.iterations is not None else math.ceil(max(1, steps / visits / parts))
        try:
            for visit in range(visits):
                windows = [Window(*own[visit * len(own) // visits].tolist()) for own in stretches]
                for _ in zip(range(parts), rounds, strict=False):
                    self._walk(windows, self._heat(effort, run.progress), each)
        finally:
            for chain, own in zip(self._chains, stretches, strict=False):
                self._order[own[0, 0] : own[-1, 1]] = chain.order[own[0, 0] : own[-1, 1]]
            value = self._offer(self._order)
        return value
