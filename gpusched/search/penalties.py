"""Lets the members that know no deadlines search a shop with them: a missed deadline costs a penalty instead.

The first search ignores them. After each, late jobs are pulled forward, and their penalties rise.
Every schedule is evaluated again on the real shop, where only those that meet the deadlines count.
"""

from __future__ import annotations

from itertools import chain, repeat

import numpy as np

from gpusched.backends.objective import least_sensitivity
from gpusched.backends.shop import Shop
from gpusched.model.objectives import PENALTY_UNIT, penalised
from gpusched.model.quantities import IntArray
from gpusched.search.incumbent import Candidate
from gpusched.search.local.searchers import mean_time
from gpusched.search.priorities import following, lines_of, starts_of
from gpusched.search.race import Entrant, Member, Search
from gpusched.search.run import Run
from gpusched.search.surrogate import realised

# Set on the shops of `benchmarks/deadlines.py tuning`.
_SHARES = (0.25, 0.55, 0.3, 0.4, 0.5, 1.0)  # of the budget that remains, for each search
_SHARE_ON_TIME = 0.85  # at least, after one that left no job late
_FIRST, _GROWTH = (
    4,
    6,
)  # a penalty, in what a delay costs a typical late job; its factor if the job stays late
_MOST_PULLS, _PULLING_SHARE = 12, 0.1
_MOST_PENALTY = 2**50


def improve(run: Run, start: Search, go_on: Search, polish: Search) -> None:
    """The first search is `start`, the second `go_on`, and the others `polish`."""
    ticks, penalties, least_share = run.ticks, np.zeros(run.problem.num_jobs), 0.0
    first = max(1.0, _FIRST * PENALTY_UNIT * least_sensitivity(run.shop.hinges, mean_time(run) + 1e-9))
    known: list[Candidate] = []
    for share, search in zip(_SHARES, chain([start, go_on], repeat(polish)), strict=False):
        objective = penalised(run.problem, run.objective, penalties.clip(0, _MOST_PENALTY).astype(np.int64))
        found = _searched(run, Shop(run.problem, objective), max(share, least_share), search, known)
        if found is None or run.spent:
            return
        known, least_share = [found], _SHARE_ON_TIME
        if (is_late := _overruns(run, found) > 0).any():
            penalties[is_late] *= _GROWTH
            penalties = np.maximum(penalties, first * (is_late | (ticks.deadlines < ticks.reach)))
            known, least_share = [found, _pulled_forward(run.part(_PULLING_SHARE), found)], 0.0


def _searched(run: Run, shop: Shop, share: float, search: Search, known: list[Candidate]) -> Candidate | None:
    """The best on `shop`, from the best there of the `known` schedules and the run's own."""

    def from_known(part: Run) -> None:
        for start in filter(None, [*known, run.incumbent.best]):
            part.incumbent.offer(realised(part, start))
        if not part.spent:
            search(part)

    side = Entrant(run, Member(search), shop)
    side.search(run.part(share, shop), from_known, None)
    return side.best


def _pulled_forward(run: Run, found: Candidate) -> Candidate:
    """Each late job is ranked as if it began that much sooner, until none is late."""
    starts, lines = starts_of(found.schedule()), lines_of(found)
    for _ in range(_MOST_PULLS):
        if run.spent or not (overruns := _overruns(run, found)).any():
            break
        starts -= overruns + int(mean_time(run)) * (overruns > 0)
        run.incumbent.offer(found := following(run, starts, lines))
    return found


def _overruns(run: Run, found: Candidate) -> IntArray:
    ends = found.schedule()._columns.completions(run.problem.num_jobs)
    return np.maximum(0, np.minimum(ends, run.ticks.horizon) - run.ticks.deadlines)
