"""Raises the bound to a target by closing the tree of all orders below it, and then takes a higher one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from gpusched.backends.subtrees import Subtree, whole_tree
from gpusched.search.proof.forest import Forest, LocalForest, Planter
from gpusched.search.proof.targets import Targets
from gpusched.search.run import Run


class Refutation:
    """Needs an incumbent, and a shop in which some order is optimal."""

    def __init__(self, run: Run, plant: Planter = LocalForest) -> None:
        self._run, self._plant, self._targets = run, plant, Targets()
        self._forest: Forest | None = None
        self._target = self._nodes = 0
        self._seconds = 1e-9

    def resume(self, target: int, subtrees: Sequence[Subtree]) -> None:
        self._forest, self._target = self._plant(self._run, subtrees), target

    def state(self) -> tuple[int, list[Subtree]]:
        """The target, and the subtrees that hold every order below it."""
        if self._forest is None:
            return self._run.incumbent.lower_bound, []
        return min(self._target, self.best), self._forest.subtrees()

    def advance(
        self, stint: Run, seconds_to_come: float, after_round: Callable[[], None] = lambda: None
    ) -> None:
        """Search through the stint. Targets suit the time that it and any later ones have between them."""
        incumbent, clock = self._run.incumbent, self._run.clock
        horizon = clock.seconds + seconds_to_come if stint.iterations is None else math.inf
        for _ in stint.rounds():
            began, bound = clock.seconds, incumbent.lower_bound
            if self._forest is None or self._target <= bound:
                affordable = (horizon - began) * max(1, self._nodes) / self._seconds
                self.resume(
                    self._targets.aim(bound, self.best, affordable), [whole_tree(stint.problem.num_jobs)]
                )
            assert self._forest is not None
            forest, before = self._forest, self._forest.nodes
            self._target = min(self.best, self._targets.revise(bound, self._target, before))
            forest.advance(self._target)
            self._nodes += forest.nodes - before
            self._seconds += clock.seconds - began
            if forest.is_closed:
                proven = min(self._target, self.best)
                self._targets.learn(max(1, proven - bound), forest.nodes)
                incumbent.raise_bound(proven)
                self._forest = None
            after_round()

    @property
    def best(self) -> int:
        assert self._run.incumbent.best is not None
        return self._run.incumbent.best.value
