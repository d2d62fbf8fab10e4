"""One search spread over workers: rounds of independent searches, with migration between rounds."""

from __future__ import annotations

import hashlib
import inspect
import logging
import math
import secrets
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from gpusched.errors import BackendError, InputError
from gpusched.experiments.cluster.island_worker import abandon, search_round
from gpusched.experiments.cluster.migration import merged, migrate
from gpusched.experiments.cluster.pool import Pool
from gpusched.experiments.cluster.proving import prove_on
from gpusched.experiments.cluster.rounds import Rounds
from gpusched.experiments.cluster.workers import open_pool
from gpusched.experiments.settings import optional_amount, optional_count
from gpusched.model.fields import whole_number
from gpusched.model.problem import Problem
from gpusched.model.result import Result
from gpusched.model.schedule import Schedule
from gpusched.search.incumbent import BareOrder, Progress
from gpusched.search.interrupts import Interrupt, deferred_interrupt
from gpusched.solve import check_request, default_time_limit, runs_to_its_end, solve

MAX_ISLANDS = 10_000
_SPARE_COMPILE_SECONDS = 5.0

_log = logging.getLogger("gpusched")


def solve_on_islands(
    problem: Problem, islands: int, *, scheduler: str | None = None, **solve_arguments: Any
) -> Result:
    """`solve`, on the workers of the Dask scheduler at `scheduler` or else of a local cluster.

    `iterations`, `evaluations`, `population` and `threads` are for each island. `callback` is called between rounds.
    Starting the workers counts as `compile_seconds`.
    """
    began = time.perf_counter()
    bound = inspect.signature(solve).bind(problem, **solve_arguments)
    bound.apply_defaults()
    search = _IslandSearch(whole_number("islands", islands, 1, MAX_ISLANDS), dict(bound.arguments))
    threads = optional_count("threads", bound.arguments["threads"])
    with open_pool(islands, scheduler, threads, bound.arguments["backend"]) as pool:
        if bound.arguments["algorithm"] == "branch-and-bound":
            return prove_on(pool, dict(bound.arguments), began)
        return search.run(pool, began)


class _IslandSearch:
    def __init__(self, islands: int, arguments: dict[str, Any]) -> None:
        request = [arguments[name] for name in ("problem", "objective", "algorithm", "options", "population")]
        method, options = check_request(*request)
        self.id, self.islands, self.arguments = uuid.uuid4().hex, islands, arguments
        self.callback = arguments.pop("callback")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {type(self.callback).__name__}")
        if arguments["on_iteration"] is not None:
            raise InputError("on_iteration cannot see the populations of islands; use callback")
        seed = arguments["seed"]
        self.seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
        counts = {
            name: count
            for name, least in (("iterations", 0), ("evaluations", 1))
            if (count := optional_count(name, arguments[name], least=least)) is not None
        }
        self.must_repeat = bool(counts)
        time_limit = optional_amount("time_limit", arguments["time_limit"])
        ends_by_itself = runs_to_its_end(method, options)
        if time_limit is None and not counts and not ends_by_itself:
            time_limit = default_time_limit(arguments["problem"])
        self.rounds = Rounds(time_limit, counts, ends_by_itself, lambda: self.seconds)
        self.best: Result | None = None  # with the totals of all rounds so far
        self.began = self.compile_seconds = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began - self.compile_seconds

    def run(self, pool: Pool, began: float) -> Result:
        self.began, self.compile_seconds = began, time.perf_counter() - began
        try:
            with deferred_interrupt() as interrupt:
                reason = self._run_rounds(pool, interrupt)
        except (KeyboardInterrupt, BackendError, ConnectionError) as error:
            if self.best is None:
                raise
            if not isinstance(error, KeyboardInterrupt):
                _log.warning(f"The search ends early: {error}")
            reason = "interrupted"
        return self._result(reason)

    def _result(self, reason: str) -> Result:
        assert self.best is not None
        schedule = self.best.schedule
        return replace(
            self.best,
            schedule=Schedule(self.arguments["problem"], schedule._columns, schedule._scale),
            seed=self.seed,
            stop_reason=reason,
            seconds=self.seconds,
            compile_seconds=self.compile_seconds,
        )

    def _run_rounds(self, pool: Pool, interrupt: Interrupt) -> str:
        starts = [self.arguments["initial"]] * self.islands
        try:
            for number in range(self.rounds.count):
                before, started = self.best, self.seconds
                results = self._round(pool, number, starts, interrupt)
                best = self.best = merged(before, results, started) if results else before
                if interrupt.requested or best is None:
                    raise KeyboardInterrupt
                if (before is None or best.value < before.value) and self._callback_stops(best):
                    return "callback"
                if best.status == "optimal":
                    return "optimal"
                if not self.rounds.has_time_for_another():
                    return "time-limit"
                starts = migrate(results + [best] * (self.islands - len(results)))
            reasons = [result.stop_reason for result in results]
            return "time-limit" if "time-limit" in reasons else reasons[0]
        finally:
            with suppress(ConnectionError):
                pool.ask_workers(partial(abandon, self.id, self.rounds.count, []), wait=False)

    def _round(self, pool: Pool, number: int, starts: list[Any], interrupt: Interrupt) -> list[Result]:
        """The results in island order, without those of islands that failed."""
        budget = {"threads": pool.threads, **self.rounds.begin(number, math.ceil(self.islands / pool.slots))}
        tasks = []
        for island, start in enumerate(starts):
            arguments = self.arguments | budget | {"initial": start, "seed": self._seed_of(number, island)}
            tasks.append((island, partial(search_round, self.id, number, island, arguments)))
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def is_overdue() -> bool:
            if number > 0:
                return self.rounds.is_overdue()
            # The first round compiles, and an island that has ended tells how long that takes.
            compiling = [2 * one.compile_seconds + _SPARE_COMPILE_SECONDS for one in results.values()]
            return bool(compiling) and self.rounds.is_overdue(max(compiling))

        def is_solved() -> bool:
            # Which island proves an optimum first is a race, which a run that must repeat cannot have.
            return not self.must_repeat and any(one.status == "optimal" for one in results.values())

        def should_stop() -> bool:
            return interrupt.requested or is_solved() or is_overdue()

        for island, outcome in pool.each(tasks, should_stop, lambda _: budget["time_limit"]):
            (errors if isinstance(outcome, Exception) else results)[island] = outcome
        for error in errors.values():
            if not results and self.best is None:
                raise error
            if not results:
                raise BackendError(f"every island failed: {error}")
            _log.warning(f"An island failed, and the others go on: {error}")
        self.compile_seconds += max((result.compile_seconds for result in results.values()), default=0)
        unfinished = [
            island for island in range(self.islands) if island not in results and island not in errors
        ]
        if unfinished and not interrupt.requested and not is_solved():
            _log.warning(f"{len(unfinished)} of {self.islands} islands did not end in time.")
        answers = pool.ask_workers(partial(abandon, self.id, number, unfinished)) if unfinished else []
        rescued = [one for answer in answers if not isinstance(answer, Exception) for one in answer]
        return [results[island] for island in sorted(results)] + rescued

    def _callback_stops(self, best: Result) -> bool:
        result = partial(self._result, "interrupted")
        progress = Progress(
            best.value, best.lower_bound, self.seconds, best.evaluations, BareOrder(best.order), result
        )
        return bool(self.callback and self.callback(progress))

    def _seed_of(self, number: int, island: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{self.seed} {number} {island}".encode()).digest()[:8])
