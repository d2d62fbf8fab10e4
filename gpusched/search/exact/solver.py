"""Build the model, run CP-SAT beside the calling thread, and keep to the budget."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from time import perf_counter
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from gpusched.model.objectives import Objective
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.schedule import Schedule
from gpusched.search.exact.builder import Builder, ModelTooLargeError
from gpusched.search.exact.model import ShopModel

# Presolving and loading take several times as long as building, and cannot be stopped at every point.
_BUILDING_SHARE = 0.2
_POLL_SECONDS = 0.02
_WORK_PER_ITERATION = 0.01  # in CP-SAT's deterministic time
_EXACT_IN_A_FLOAT = 2**53  # CP-SAT reports and compares bounds as floats


def solve_exactly(
    problem: Problem,
    objective: Objective,
    start: Schedule,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    threads: int = 1,
    seed: int = 0,
    lower_bound: int = 0,
    on_solution: Callable[[Schedule, int], object] = lambda schedule, value: None,
    on_giving_up: Callable[[str], object] = lambda reason: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> tuple[Schedule, int]:
    """The best schedule found from `start`, and a bound in the objective's ticks that meets it if optimal.

    The callbacks run on the calling thread. With `iterations` the search uses one thread and is repeatable.
    """
    began, allowed = perf_counter(), math.inf if seconds is None else seconds
    best, best_value = start, _value(objective, start)
    if best_value <= lower_bound or iterations == 0:
        return best, lower_bound
    builder = Builder(lambda: should_stop() or perf_counter() - began > _BUILDING_SHARE * allowed)
    try:
        if objective.largest_value(ticks_of(problem).horizon) >= _EXACT_IN_A_FLOAT:
            raise ModelTooLargeError("its values are too large for CP-SAT to bound exactly")
        shop = ShopModel(builder, objective, start, lower_bound, best_value)
    except ModelTooLargeError as error:
        on_giving_up(str(error))
        return best, lower_bound

    building = perf_counter() - began
    deadline = began + allowed - building  # letting go of a model takes time too
    solver = _solver(deadline - perf_counter(), iterations, threads, seed)
    inbox = _Inbox(keep_all=iterations is not None)

    def collect() -> None:
        nonlocal best, best_value
        while inbox.solutions:
            schedule = shop.schedule(inbox.solutions.popleft())
            if (value := _value(objective, schedule)) < best_value:
                best, best_value = schedule, value
                on_solution(schedule, value)

    with ThreadPoolExecutor(1, "gpusched-exact") as pool:
        search = pool.submit(solver.solve, builder.model, inbox)
        try:
            while not (
                search.done() or best_value <= lower_bound or should_stop() or perf_counter() > deadline
            ):
                wait([search], _POLL_SECONDS)
                collect()
        finally:
            _stop(solver, search)
    collect()
    status = search.result()
    if status == cp_model.INFEASIBLE:
        raise RuntimeError("CP-SAT rejects a schedule that is valid; please report this problem")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return best, lower_bound
    return best, max(lower_bound, round(solver.best_objective_bound))


class _Inbox(cp_model.CpSolverSolutionCallback):
    """Solutions on their way from the solver's threads. Unless all count, only the newest waits."""

    def __init__(self, *, keep_all: bool) -> None:
        super().__init__()
        self.solutions: deque[list[int]] = deque(maxlen=None if keep_all else 1)

    def on_solution_callback(self) -> None:
        self.solutions.append(list(self.response_proto.solution))


def _solver(seconds: float, iterations: int | None, threads: int, seed: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.max_time_in_seconds = max(0.0, seconds)
    parameters.random_seed = seed % 2**31
    parameters.catch_sigint_signal = False  # Ctrl-C stays Python's
    parameters.num_workers = threads if iterations is None else 1
    parameters.cp_model_probing_level = 0  # on these models it takes more time than it saves
    if iterations is not None:
        parameters.max_deterministic_time = iterations * _WORK_PER_ITERATION
    return solver


def _stop(solver: cp_model.CpSolver, search: Future[Any]) -> None:
    while not search.done():  # a request made before the search has begun is lost
        solver.stop_search()
        wait([search], _POLL_SECONDS)


def _value(objective: Objective, schedule: Schedule) -> int:
    completion = np.zeros(schedule.problem.num_jobs, np.int64)
    np.maximum.at(completion, schedule._columns.job, schedule._columns.end)
    if objective.is_makespan:
        return int(completion.max())
    return int(objective.weights @ np.maximum(0, completion - objective.targets))
