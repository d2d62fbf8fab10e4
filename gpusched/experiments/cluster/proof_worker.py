"""The side of a shared proof that runs on a worker."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpusched.backends.compilation import timing_compilation
from gpusched.backends.opening import open_backend, open_host
from gpusched.backends.shop import Shop
from gpusched.backends.subtrees import Subtree
from gpusched.model.objectives import Objective
from gpusched.model.problem import Problem
from gpusched.search.clock import Clock
from gpusched.search.incumbent import Incumbent
from gpusched.search.proof.forest import LocalForest
from gpusched.search.run import Run

_shops: dict[str, Shop] = {}  # of the latest proof, with its tables


class Errand(NamedTuple):
    """What all of a round's tasks have in common."""

    proof: str
    problem: Problem
    objective: Objective
    backend: str
    threads: int
    order: list[int]  # the best so far
    limit: int
    seconds: float
    rounds: int | None


class Report(NamedTuple):
    subtrees: list[Subtree]  # still open
    order: list[int]
    nodes: int


def search_subtrees(errand: Errand, subtrees: list[Subtree]) -> Report:
    shop = _shops.get(errand.proof) or Shop(errand.problem, errand.objective)
    _shops.clear()
    _shops[errand.proof] = shop
    with timing_compilation() as compilation:
        clock, host = Clock(compilation), open_host(errand.threads)
        backend = open_backend(errand.backend, errand.threads, lambda: None, cpu_seconds=math.inf)
        incumbent = Incumbent(clock, -1, None)  # no value ends the task early
        run = Run(shop, backend, host, clock, incumbent, 0, None, errand.rounds, errand.seconds)
        run.offer_order(np.array(errand.order))
        forest = LocalForest(run, subtrees)
        assert incumbent.best is not None
        for _ in run.rounds():
            forest.advance(min(errand.limit, incumbent.best.value))
            if forest.is_closed:
                break
        return Report(forest.subtrees(), incumbent.best.order().tolist(), forest.nodes)
