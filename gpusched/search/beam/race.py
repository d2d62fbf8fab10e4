"""Spends a budget on passes: narrow ones teach the guides, and ever wider ones go to the guides that did best."""

from __future__ import annotations

import math

from gpusched.backends.cpu.beam.layout import line_of, widest
from gpusched.backends.encoding import has_wide_encoding
from gpusched.search.beam.budget import Budget
from gpusched.search.beam.guides import Criticality, Style, styles_for
from gpusched.search.beam.passes import Beam, Outcome, level_work
from gpusched.search.run import Run

K = dict(LESSONS=120, SHARE=0.2, MARGIN=0.003, DEBUG=0)
# Each heat's share of the budget that remains, and how many styles take part.
_HEATS = ((0.04, 8), (0.09, 5), (0.22, 3), (1.0, 2))
_WARM_UP_GROWTH = 6
_LESSON_WIDTH = 16
_WORK_PER_PASS = 2e6  # beside its levels


class _Settled(Exception):
    """No job order beats the incumbent."""


class Race:
    def __init__(self, run: Run, guide: str, width: float, memory: int) -> None:
        self._run, self._width = run, width
        self._line = line_of(run.shop)
        self._widest = int(min(width, widest(self._line, memory)))
        self._beam = Beam(run, self._line, run.cpu.threads)
        self._styles = styles_for(run.shop, guide)
        per_width = level_work(run.problem.num_jobs, run.problem.num_stages).sum()
        self._lesson_work = _LESSON_WIDTH * per_width + _WORK_PER_PASS
        self._budget = Budget(run)

    def run(self) -> None:
        budget = self._budget
        if budget.left < self._lesson_work:
            return
        self._criticality = Criticality(self._run.shop)
        try:
            self._warm_up()
            for share, entrants in _HEATS:
                self._heat(share, entrants)
            while self._width == math.inf and not self._run.spent:  # pruning or the memory cap left some over
                self._styles.append(self._styles.pop(0))
                self._learn()
                self._attempt(self._styles[0], budget.left, self._best)
        except _Settled:
            pass

    @property
    def _best(self) -> int:
        assert self._run.incumbent.best is not None
        return self._run.incumbent.best.value

    @property
    def _left(self) -> float:
        """The budget, or with a `width` what brings the last heat to it."""
        return min(self._budget.left, 4 * (self._width * self._budget.per_width + 10 * self._lesson_work))

    def _warm_up(self) -> None:
        """Small passes, for early answers and the proofs that come cheaply."""
        self._learn()
        work = 4 * self._lesson_work
        while work < 0.01 * self._left and work < self._widest * self._budget.per_width:
            self._teach(work)
            self._attempt(self._styles[0], work, self._best)
            work *= _WARM_UP_GROWTH

    def _heat(self, share: float, entrants: int) -> None:
        budget, is_final = self._budget, share == 1
        if share == _HEATS[0][0]:
            self._teach(K["SHARE"] * self._left)
        styles, results = self._styles[:entrants], {}
        work = share * self._left / len(styles)
        # A little room above the incumbent lets passes finish, so that they can be compared.
        limit = self._best + int(K["MARGIN"] * self._best)
        for index, style in enumerate(styles):
            if is_final:
                work, limit = min(self._left, budget.left / (len(styles) - index)), self._best
            outcome = self._attempt(style, work, limit)
            if outcome is not None:
                results[style] = (outcome.value, -outcome.depth)
        if len(results) == len(styles):
            self._styles[:entrants] = sorted(styles, key=results.__getitem__)

    def _teach(self, work: float) -> None:
        for _ in range(min(int(work / self._lesson_work), int(K["LESSONS"]) - self._criticality.lessons)):
            self._learn()

    def _learn(self) -> None:
        shop = self._run.shop
        unlimited = shop.objective.largest_value(shop.latest_time) + 1
        outcome = self._pass(self._criticality.lesson_style, min(_LESSON_WIDTH, self._widest), unlimited)
        if outcome.order is not None:
            self._criticality.learn(outcome.order)

    def _attempt(self, style: Style, work: float, limit: int) -> Outcome | None:
        budget = self._budget
        width = work / budget.per_width
        if width < _LESSON_WIDTH or self._run.spent:
            return None
        if not budget.by_clock:
            return self._pass(style, int(min(self._widest, width / style.cost)), limit)
        return self._pass(style, int(min(self._widest, 1.5 * width)), limit, work)

    def _pass(self, style: Style, width: int, limit: int, paced_work: float = 0.0) -> Outcome:
        run, budget, began = self._run, self._budget, self._run.clock.seconds
        pace = budget.pace(paced_work, style.cost) if paced_work else None
        outcome = self._beam.descend(self._criticality.guide(style), width, limit, pace)
        run.count(outcome.children)
        if K["DEBUG"] and width > 16:
            print(style, width, limit, outcome.value, outcome.depth, f"{began:.3f} {run.clock.seconds:.3f}")
        if outcome.order is not None:
            run.offer(run.shop.encoding.genome_of(outcome.order), outcome.value)
        work = outcome.work * style.cost + _WORK_PER_PASS
        budget.measure(work, run.clock.seconds - began)
        if outcome.exhaustive:
            if not has_wide_encoding(run.problem):
                run.incumbent.raise_bound(outcome.value)
            raise _Settled
        budget.spend(work)
        return outcome
