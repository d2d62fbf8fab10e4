"""A brief contest between members. Each works from the same start, apart from the others, and the best is named."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from gpusched.backends.shop import Shop
from gpusched.model.quantities import IntArray
from gpusched.search.incumbent import Candidate, Incumbent
from gpusched.search.run import Run
from gpusched.search.sketch import realised

Member = Callable[[Run], None]
_SHARE, _MOST_SHARE = 0.06, 0.4  # of the budget, for each entrant
_CREDIT = 0.003  # for one that hardly had time to begin; the others must gain more than this


class SideIncumbent(Incumbent):
    """For a search beside the run's own. What that proves holds for its shop alone, and ends only its part."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.clock, 0, None)
        self._run = run

    def search(self, part: Run, member: Member, start: IntArray | None) -> None:
        self._part, part.incumbent = part, self
        try:
            if self.best is None and start is not None:
                part.offer_order(start)
            self.raise_bound(0)
            if not part.spent:
                member(part)
        finally:
            self._run.count(self.evaluations)
            self.evaluations = 0

    def _stop(self, reason: str) -> None:
        self._part.end()


class Entrant(SideIncumbent):
    """A member and its own incumbent, on the run's shop or a sketch. What it finds also goes to the run."""

    def __init__(self, run: Run, member: Member, shop: Shop | None = None, least_seconds: float = 0) -> None:
        super().__init__(run)
        self._least_seconds = least_seconds  # to show anything
        self.member, self.reached, self._shop = member, math.inf, shop or run.shop
        start = run.best_genome()
        self._start = None if start is None else self._shop.encoding.order_of(start)

    def compete(self) -> None:
        needed = (self._run.iterations is None) * self._least_seconds / max(1e-9, self._run.seconds_left)
        self.go_on(min(_MOST_SHARE, max(_SHARE, needed)))
        if needed > _SHARE:
            self.reached *= 1 - _CREDIT

    def go_on(self, share: float) -> None:
        self.search(self._run.part(share, self._shop), self.member, self._start)

    def _announce(self, candidate: Candidate) -> None:
        real = candidate if self._shop is self._run.shop else realised(self._run, candidate)
        self.reached = min(self.reached, real.value)
        self._run.incumbent.offer(real)


def winner_of(entrants: Sequence[Entrant]) -> Entrant:
    for entrant in entrants if len(entrants) > 1 else ():
        entrant.compete()
    return min(entrants, key=lambda entrant: entrant.reached)
