"""The searches for a bound that suit a shop, as one that can be given time now and then."""

from __future__ import annotations

from collections.abc import Iterator

from gpusched.bounds.family_orders import FamilyOrders
from gpusched.search.proof.forest import LocalForest, Planter
from gpusched.search.proof.refutation import Refutation
from gpusched.search.run import Run


class Prover:
    """Give it time only once the run has an incumbent."""

    def __init__(self, run: Run, plant: Planter = LocalForest) -> None:
        self._run = run
        self.refutation = Refutation(run, plant)
        self._cell_bounds = self._bounds_of_families()

    def follow_families(self, stint: Run) -> None:
        for _ in stint.rounds():
            if (bound := next(self._cell_bounds, None)) is None:
                return
            self._run.incumbent.raise_bound(bound)

    def _bounds_of_families(self) -> Iterator[int]:
        if follows_families(self._run):
            yield from FamilyOrders(self._run.problem).bounds(lambda: self.refutation.best)


def follows_families(run: Run) -> bool:
    return run.shop.supports("family orders") and run.problem.passing != "any"
