"""`branch-and-bound` through `solve`, and the bound's share of `auto`."""

import itertools
from contextlib import suppress

import numpy as np
import pytest

import gpusched as gs
from gpusched.bounds import lower_bound
from gpusched.bounds.family_orders import FamilyOrders
from gpusched.model.objectives import objective_for
from gpusched.search.clock import Stop
from gpusched.search.proof.sharing import share_with_bound
from gpusched.search.proof.targets import Targets
from tests.problems import make_problem
from tests.search.proof.shops import SUMS, bare_run, close_tree, detailed_shop, optimum


def prove(problem, objective="makespan", iterations=10**6, options=None, **arguments):
    options = {"heuristics": 0} | (options or {})
    arguments = {"backend": "cpu", "seed": 1, "options": options} | arguments
    return gs.solve(problem, objective, "branch-and-bound", iterations=iterations, **arguments)


@pytest.mark.parametrize(
    ("name", "best"), [("ta001", 1278), ("ta012", 1659), ("ta031", 2724), ("ta041", 2991)]
)
def test_published_optima_are_found_and_proven(name, best):
    result = prove(gs.read(name))
    assert (result.value, result.lower_bound, result.stop_reason) == (best, best, "optimal")


@pytest.mark.slow
def test_it_agrees_with_exact_which_knows_nothing_of_orders():
    pytest.importorskip("ortools")
    from gpusched.search.exact.solver import solve_exactly

    for seed in range(150):
        problem, objective = detailed_shop(seed, jobs=5), ("makespan", "makespan", *SUMS)[seed % 6]
        run = bare_run(problem, objective)
        if not run.shop.supports("exact") or problem.split_families:
            continue
        _, bound = solve_exactly(problem, run.objective, run.incumbent.best.schedule())
        close_tree(run, run.incumbent.best.value)
        assert run.incumbent.best.value == bound, seed


def test_the_callback_sees_the_bound_rise_and_may_stop_there():
    seen = []
    result = prove(
        gs.read("ta051"), callback=lambda progress: seen.append(progress) or progress.lower_bound > 3680
    )
    bounds = [progress.lower_bound for progress in seen]
    assert bounds == sorted(bounds) and len(set(bounds)) > 2 and bounds[-1] == result.lower_bound < 3846
    assert result.stop_reason == "callback"
    assert [step.value for step in result.history] == sorted(
        {progress.value for progress in seen}, reverse=True
    )


def test_threads_do_not_change_the_result():
    one, three = (
        prove(gs.read("ta022"), iterations=40, threads=threads, options={"heuristics": 0.1})
        for threads in (1, 3)
    )
    assert (one.order, one.lower_bound, one.evaluations) == (
        three.order,
        three.lower_bound,
        three.evaluations,
    )
    assert one.status == "feasible" and one.iterations == 40


@pytest.mark.parametrize("feature", ["passing", "machines", "lines"])
def test_it_refuses_where_no_order_need_be_optimal(feature):
    with pytest.raises(gs.InputError, match=f"has .*{feature}.*'exact'"):
        prove(make_problem(0, 6, 4, feature))


def test_it_refuses_other_objectives_and_huge_problems():
    with pytest.raises(gs.InputError, match=r"tardy-jobs.*'exact'"):
        prove(make_problem(0, 6, 4), "tardy-jobs")
    with pytest.raises(gs.InputError, match="too large"):
        prove(gs.Problem(np.ones((2049, 2), int)))


def test_a_bound_above_a_schedule_is_an_error(monkeypatch):
    monkeypatch.setattr(FamilyOrders, "bounds", lambda self, best: iter([best() + 1]))
    cell = gs.generate("schaller", seed=1, families=10, stages=10)
    with pytest.raises(RuntimeError, match="bound"):
        prove(cell)


def test_the_family_bound_never_passes_the_optimum_and_is_exact_for_single_jobs():
    for seed in range(150):
        features = [
            "families",
            *itertools.compress(["setups", "initial_setups", "release"], [seed & 1, seed & 2, seed & 4]),
        ]
        problem = make_problem(seed, 7, 1 + seed % 5, *features)
        if is_single := seed % 3 == 0 and not seed & 4:
            problem = make_problem(seed, 6, 4, *features[1:])
        best = optimum(problem, "makespan")
        bound = max(FamilyOrders(problem).bounds(lambda slack=seed % 7, best=best: best + slack))
        assert bound == best if is_single else bound <= best, seed


def test_the_family_bound_closes_most_of_a_large_cells_gap():
    cell = gs.generate("schaller", seed=1, setup_class="LSU", families=10, stages=10)
    value = gs.solve(cell, iterations=100, seed=1, backend="cpu").value
    assert value / 1.03 < max(FamilyOrders(cell).bounds(lambda: value)) <= value


def bound_after_sharing(problem, iterations=None):
    run = bare_run(problem)
    run.iterations, run.deadline = iterations, 1e6
    run.incumbent.raise_bound(lower_bound(problem, objective_for(problem, "makespan")))
    before, stints = run.incumbent.lower_bound, []
    with suppress(Stop):
        share_with_bound(run, stints.append)
    return before, run.incumbent.lower_bound, stints


def test_auto_shares_a_time_limit_with_the_tree_but_not_an_iteration_limit():
    assert bound_after_sharing(gs.read("ta012"))[1] == 1659
    before, after, stints = bound_after_sharing(gs.read("ta012"), iterations=50)
    assert before == after < 1659 and [stint.iterations for stint in stints] == [50]


def test_auto_claims_no_bound_of_orders_with_passing():
    # Two jobs that must swap between stages 2 and 3.
    problem = gs.Problem([[1, 4, 4, 1], [4, 1, 1, 4]])
    assert bound_after_sharing(problem)[1] == 14
    assert bound_after_sharing(problem.replace(passing="any"))[1] <= 12


def test_targets_rise_and_a_tree_that_outgrows_them_is_lowered():
    targets, bound, spent = Targets(), 1000, 0
    while bound < 1100:
        target = targets.aim(bound, 1100, np.inf)
        assert bound < target <= 1100
        size = int(1.2 ** (target - 1000))
        targets.learn(target - bound, size)
        bound, spent = target, spent + size
    assert spent < 1.5 * 1.2**100
    target = targets.aim(1100, 1200, np.inf)
    assert targets.revise(1100, target, spent) == target > targets.revise(1100, target, 10**20) > 1100
