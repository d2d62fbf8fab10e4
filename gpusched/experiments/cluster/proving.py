"""Branch and bound on a cluster. A subtree stays open here until a worker reports what is left of it."""

from __future__ import annotations

import logging
import math
import time
import uuid
from collections.abc import Sequence
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpusched.backends.compilation import compiling
from gpusched.backends.opening import BACKENDS
from gpusched.backends.subtrees import Subtree, whole_tree
from gpusched.errors import BackendError
from gpusched.experiments.cluster.pool import Pool
from gpusched.experiments.cluster.proof_worker import Errand, search_subtrees
from gpusched.model.fields import one_of
from gpusched.model.result import Result
from gpusched.search import branch_and_bound
from gpusched.search.proof.forest import LocalForest
from gpusched.search.run import Run
from gpusched.solve import solve

_LOCAL_ROUNDS = 8  # a small tree is not worth the journey, and a large one gets divided
_TASK_ROUNDS = (16, 256)  # at first and at most, in rounds or in what as many should take
_ROUND_SECONDS = 0.01
_TRAVEL_SECONDS = 0.1

_log = logging.getLogger("gpusched")


def prove_on(pool: Pool, arguments: dict[str, Any], began: float) -> Result:
    """`solve` with these arguments. Starting the workers, from `began`, counts as `compile_seconds`."""
    crew = _Crew(pool, one_of("backend", arguments["backend"], BACKENDS))
    starting, context = time.perf_counter() - began, copy_context()
    context.run(branch_and_bound.planter.set, partial(_SharedForest, crew))
    result = context.run(partial(solve, **arguments), backend="cpu")
    return replace(result, compile_seconds=result.compile_seconds + starting)


class _Crew:
    def __init__(self, pool: Pool, backend: str) -> None:
        self.pool, self.is_lost = pool, False
        self._backend = backend
        self._errand: Errand | None = None

    def errand_for(self, run: Run) -> Errand:
        """The first call has the workers compile, while the run's clock stands still."""
        if self._errand is None:
            pool, jobs = self.pool, run.problem.num_jobs
            shop = (run.problem, run.objective, self._backend, pool.threads)
            self._errand = Errand(uuid.uuid4().hex, *shop, list(range(jobs)), 0, math.inf, 1)
            tasks = [
                (slot, partial(search_subtrees, self._errand, [whole_tree(jobs)]))
                for slot in range(pool.slots)
            ]
            with compiling():
                list(pool.each(tasks, lambda: run.clock.stop_reason is not None, lambda _: 0.0))
        return self._errand


class _SharedForest:
    def __init__(self, crew: _Crew, run: Run, subtrees: Sequence[Subtree]) -> None:
        self._crew, self._run = crew, run
        self._local: LocalForest | None = LocalForest(run, subtrees)
        self._open: list[Subtree] = []  # while there is no local forest
        self._rounds, self._task_rounds, self.nodes = 0, _TASK_ROUNDS[0], 0

    @property
    def is_closed(self) -> bool:
        return self._local.is_closed if self._local else not self._open

    def subtrees(self) -> list[Subtree]:
        return self._local.subtrees() if self._local else self._open

    def advance(self, limit: int) -> None:
        self._rounds += 1
        has_time = self._run.seconds_left > 2 * _TRAVEL_SECONDS
        if self._rounds > _LOCAL_ROUNDS and has_time and not self._crew.is_lost:
            self._open, self._local = self.subtrees(), None
            try:
                self._send_out(limit)
            except (BackendError, ConnectionError) as error:
                _log.warning(f"The proof goes on without the cluster: {error}")
                self._crew.is_lost = True
        else:
            local = self._local = self._local or LocalForest(self._run, self._open)
            before = local.nodes
            local.advance(limit)
            self.nodes += local.nodes - before

    def _send_out(self, limit: int) -> None:
        run, pool, rounds = self._run, self._crew.pool, self._task_rounds
        self._task_rounds = min(2 * rounds, _TASK_ROUNDS[1])
        assert run.incumbent.best is not None
        seconds = rounds * _ROUND_SECONDS if run.iterations is None else math.inf
        errand = self._crew.errand_for(run)._replace(
            order=(run.incumbent.best_order or run.incumbent.best).order().tolist(),
            limit=limit,
            seconds=min(seconds, run.seconds_left - _TRAVEL_SECONDS),
            rounds=None if run.iterations is None else rounds,
        )
        count = min(pool.slots, len(self._open))
        shares = [self._open[first::count] for first in range(count)]
        tasks = [(index, partial(search_subtrees, errand, share)) for index, share in enumerate(shares)]
        outcomes = dict(
            pool.each(
                tasks,
                should_stop=lambda: run.clock.stop_reason is not None or run.seconds_left <= 0,
                time_limit=lambda _: errand.seconds if errand.seconds < math.inf else None,
            )
        )
        errors = [outcome for outcome in outcomes.values() if isinstance(outcome, Exception)]
        for index, report in sorted(outcomes.items()):
            if not isinstance(report, Exception):
                run.offer_order(np.array(report.order))
                run.count(report.nodes)
                shares[index], self.nodes = report.subtrees, self.nodes + report.nodes
        self._open = [subtree for share in shares for subtree in share]
        if len(errors) == count:
            raise BackendError(f"every task failed: {errors[0]}")
        for error in errors:
            _log.warning(f"A task failed, and its subtrees will be searched again: {error}")
