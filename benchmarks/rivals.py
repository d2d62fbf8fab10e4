"""gpusched beside other solvers, on one clock. Needs the `benchmarks` extra."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from harness import build_c, call_c, describe_machine, print_table

import gpusched as gs

THREADS = 2
# Each takes a problem, an objective and seconds, and gives a job order and the value it claims, or None.
Solver = Callable[[gs.Problem, str, float], tuple[Sequence[int], int] | None]


def ours(algorithm: str, threads: int = THREADS, **options: Any) -> Solver:
    def solve(problem: gs.Problem, objective: str, seconds: float) -> Any:
        result = gs.solve(
            problem, objective, algorithm, seconds, seed=1, backend="cpu", threads=threads, options=options
        )
        return result.order, result.value

    return solve


def c_iterated_greedy(problem: gs.Problem, objective: str, seconds: float) -> Any:
    """It has one thread, so it gets the time of both."""
    times = np.ascontiguousarray(problem.times, np.int32)
    order = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
    search = build_c("iterated_greedy.c").iterated_greedy
    return order, call_c(search, times, *times.shape, order, THREADS * seconds, 1)


def pymoo_ga(problem: gs.Problem, objective: str, seconds: float) -> Any:
    """pymoo's permutation operators and a population of 100, evaluated with NumPy."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class FlowShop(Problem):
        def _evaluate(self, orders: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            ends = np.zeros(orders.shape, np.int64)
            for times in problem.times.T[:, orders]:
                busy = times.cumsum(axis=1)
                ends = busy + np.maximum.accumulate(ends - busy + times, axis=1)
            out["F"] = ends[:, -1] if objective == "makespan" else ends.sum(axis=1)

    ga = GA(
        100, sampling=PermutationRandomSampling(), crossover=OrderCrossover(), mutation=InversionMutation()
    )
    shop = FlowShop(n_var=problem.num_jobs, n_obj=1, xl=0, xu=problem.num_jobs - 1, vtype=int)
    result = minimize(shop, ga, TimeBasedTermination(seconds), seed=1)
    return result.X.reshape(-1, problem.num_jobs)[0], int(result.F.min())


def pyjobshop_cp_sat(problem: gs.Problem, objective: str, seconds: float) -> Any:
    """The time to build its model is not counted."""
    from pyjobshop import Model

    model = Model()
    machines = [model.add_machine() for _ in problem.stage_names]
    for times in problem.times.tolist():
        job = model.add_job()
        tasks = [model.add_task(job) for _ in machines]
        for stage, task in enumerate(tasks):
            model.add_mode(task, machines[stage], times[stage])
            if stage:
                model.add_end_before_start(tasks[stage - 1], task)
    for stage in range(1, len(machines)):
        model.add_same_sequence(machines[stage - 1], machines[stage])
    result = model.solve(time_limit=seconds, display=False, num_workers=THREADS)
    if not result.best.tasks:
        return None
    order = np.argsort([task.start for task in result.best.tasks[:: len(machines)]])
    return order, min(int(result.objective), gs.evaluate(problem, order))


def mean_gap(solver: Solver, names: Sequence[str], objective: str, seconds: float | None) -> str:
    gaps = []
    for name in names:
        problem = gs.read(name)
        found = solver(problem, objective, seconds or problem.times.size / 1000)
        if found is None:
            return "no schedule"
        if gs.evaluate(problem, np.asarray(found[0]), objective) != found[1]:
            raise SystemExit(f"{name}: a solver's order does not have the value it claims")
        gaps.append(100 * (found[1] / gs.best_known(name, objective) - 1))
    return f"{np.mean(gaps):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("populations", "solvers"))
    parser.add_argument("--cp-seconds", type=float, default=60, help="for PyJobShop")
    arguments = parser.parse_args()
    print(f"{describe_machine()}. Mean percent above best-known.\n")
    if arguments.table == "populations":
        names, objectives = [f"ta{number:03}" for number in range(51, 61)], ("makespan", "flowtime")
        solvers = {name: ours(name, 1) for name in ("tempering", "pso-sa", "ga")}
        solvers |= {"plain ga": ours("ga", 1, start="random", local_search=False), "pymoo GA": pymoo_ga}
        print_table(
            ("ta051–ta060, 1 s on one thread", *objectives),
            (
                [label, *(mean_gap(solver, names, objective, 1.0) for objective in objectives)]
                for label, solver in solvers.items()
            ),
        )
    else:
        timed = [(ours("auto"), None), (c_iterated_greedy, None), (pyjobshop_cp_sat, arguments.cp_seconds)]
        print_table(
            (
                "Makespan",
                "auto, n·m ms",
                "C iterated greedy, n·m ms",
                f"PyJobShop, {arguments.cp_seconds:g} s",
            ),
            (
                [name, *(mean_gap(solver, [name], "makespan", seconds) for solver, seconds in timed)]
                for name in ("ta011", "ta021", "ta051")
            ),
        )


if __name__ == "__main__":
    main()
