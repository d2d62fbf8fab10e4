"""Anneals job orders with one deep chain on each thread. A long order is swept in windows."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpusched.backends.hinges import Hinges, aimed, hinges_of
from gpusched.backends.specialists import ROUND_NANOSECONDS, Window
from gpusched.backends.steps.shops.general.lining_up import started_first
from gpusched.model.quantities import IntArray
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.searchers import Searchers, mean_setup
from gpusched.search.run import Run

K = dict(m=0.5, s=0.05)
_COOLING = 8  # the first temperature over the last
_FULL_EFFORT = 2000  # steps for each job; a shorter search cannot undo as much heat
_FIRST_EFFORT, _EFFORT_GROWTH = 3.0, 4
_ROUNDS_APART = 16
_FAMILIES_IN_A_WINDOW, _WIDEST_WHEN_SPLIT = 50, 1000  # the second in jobs
_WIDE_SHARE = 0.75
_SETUP_HEAT = 4  # a move changes several setups, so they roughen the landscape more than times do


class _Tuning(NamedTuple):
    heat: float  # in mean operations
    most_whole: int  # jobs
    width: int  # of a window
    lookahead: float  # positions after it, for each stage


_ON_A_LINE, _ELSEWHERE = _Tuning(0.12, 500, 120, 2.0), _Tuning(0.12, 160, 60, 1.5)
# Any change deals all later jobs to other lines, so a long look ahead sees mostly chance.
_ON_LINES = _Tuning(0.06, 40, 20, 0.4)


def improve(run: Run) -> None:
    """On a long order, families need wide windows, and the jobs within them are quicker to move in narrow ones."""
    shop = run.shop
    tuning = (
        _ON_A_LINE if shop.supports("deep line") else _ON_LINES if shop.encoding.lines > 1 else _ELSEWHERE
    )
    width = int(_FAMILIES_IN_A_WINDOW * shop.family_size)
    width = width if shop.encoding.grouped else min(width, _WIDEST_WHEN_SPLIT)
    if shop.family_size > 1 and width > tuning.width and run.problem.num_jobs > tuning.most_whole:
        _Deep(run.part(_WIDE_SHARE), tuning._replace(most_whole=2 * width, width=width)).search()
    if not run.spent:
        _Deep(run.part(1.0), tuning).search()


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
        self._is_whole = self._jobs <= tuning.most_whole
        self._unit = (float(ticks.times.mean()) + _SETUP_HEAT * mean_setup(run)) / machines**0.5
        count = (
            self._searchers.count
            if self._is_whole
            else max(1, min(self._searchers.count, self._jobs // (2 * self._tuning.width)))
        )
        self._chains = [run.host.deep_chain(shop) for _ in range(count)]

    def search(self) -> None:
        if self._jobs < 2:
            return
        if self._is_whole:
            self._anneal_whole()
            return
        effort = _FIRST_EFFORT
        while not self._run.spent:
            affordable = self._steps_left() * len(self._chains) / self._jobs
            self._sweep(max(1.0, affordable) if affordable < _EFFORT_GROWTH * effort else effort)
            effort *= _EFFORT_GROWTH

    def _steps_left(self) -> float:
        """For each chain."""
        run = self._run
        if run.iterations is not None:
            return (run.iterations - run.rounds_done) * self._searchers.steps
        return 0.97 * run.seconds_left * 1e9 / self._step_nanoseconds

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

    def _offer(self, slots: IntArray) -> None:
        self._run.offer_order(self._run.shop.encoding.job_of_slot[slots])

    def _steps(self) -> int:
        return max(1, int(ROUND_NANOSECONDS / self._step_nanoseconds))

    def _aimed(self) -> Hinges:
        run, order = self._run, self._run.best_genome()
        if not self._needs_aim or order is None:
            return self._hinges
        columns, ends = run.host.decode(run.shop, order)[0]._columns, np.zeros(self._end, np.int64)
        np.maximum.at(
            ends, run.shop.encoding.slot_of_job[columns.job], np.minimum(columns.end, run.ticks.horizon)
        )
        late = float((ends - self._hinges.targets)[self._hinges.largest].max())
        return aimed(self._hinges, ends, K["m"] * self._unit + K["s"] * late * (1 - run.progress) ** 2)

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

    def _sweep(self, effort: float) -> None:
        """Each chain takes a stretch of the order, in windows that overlap by half and cool one after another."""
        run, jobs, chains = self._run, self._jobs, self._chains
        edges = np.linspace(self._first, self._end, len(chains) + 1).astype(int)
        edges[1:-1] += run.key() % self._tuning.width - self._tuning.width // 2  # so that no seam stays
        visits = max(1, round(2 * jobs / len(chains) / self._tuning.width) - 1)
        hinges, rounds = self._aimed(), run.rounds()
        for chain in chains:
            chain.restart(self._order, hinges)
        try:
            for visit in range(visits):
                steps = min(effort * jobs / len(chains) / visits, self._steps_left() / (visits - visit))
                windows = [self._window(int(low), int(high), visit, visits) for low, high in pairwise(edges)]
                levels = max(1, round(steps / self._steps()))
                for level in range(levels):
                    if next(rounds, None) is None:
                        return
                    self._walk(
                        windows, self._heat(effort, (level + 1) / levels), math.ceil(max(1, steps) / levels)
                    )
            next(rounds, None)
        finally:
            for chain, (low, high) in zip(chains, pairwise(edges), strict=True):
                self._order[low:high] = chain.order[low:high]
            self._offer(self._order)

    def _window(self, low: int, high: int, visit: int, visits: int) -> Window:
        first, stop = (low + (high - low) * half // (visits + 1) for half in (visit, visit + 2))
        return Window(first, stop, min(self._end, stop + self._lookahead))
