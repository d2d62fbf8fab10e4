"""A brief contest between members. Each works from the same start, apart from the others, and the best is named."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from gpusched.backends.shop import Shop
from gpusched.search.incumbent import Candidate, Incumbent
from gpusched.search.run import Run
from gpusched.search.sketch import realised

Member = Callable[[Run], None]
_SHARE = 0.06  # of the budget, for each entrant


class Entrant(Incumbent):
    """A member and its own incumbent, on the run's shop or a sketch. What it finds also goes to the run."""

    def __init__(self, run: Run, member: Member, shop: Shop | None = None) -> None:
        super().__init__(run.clock, 0, None)
        self.member, self.reached = member, math.inf
        self._run, self._shop, self._start = run, shop or run.shop, run.best_genome()

    def search(self, share: float) -> None:
        self._part = part = self._run.part(share, self._shop)
        part.incumbent = self
        try:
            if self.best is None and self._start is not None:
                part.offer_order(self._shop.encoding.order_of(self._start))
            self.raise_bound(0)
            if not part.spent:
                self.member(part)
        finally:
            self._run.count(self.evaluations)
            self.evaluations = 0

    def _announce(self, candidate: Candidate) -> None:
        real = candidate if self._shop is self._run.shop else realised(self._run, candidate)
        self.reached = min(self.reached, real.value)
        self._run.incumbent.offer(real)

    def _stop(self, reason: str) -> None:
        """What is proved of a sketch holds for it alone."""
        self._part.end()


def winner_of(entrants: Sequence[Entrant]) -> Entrant:
    for entrant in entrants if len(entrants) > 1 else ():
        entrant.search(_SHARE)
    return min(entrants, key=lambda entrant: entrant.reached)
