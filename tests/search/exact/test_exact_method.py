"""`exact` as users reach it, through `solve`."""

import signal
import sys

import pytest

import gpusched as gs
from gpusched.search.exact.sequences import job_order
from tests import shops

HARD = gs.generate("taillard", seed=12345, jobs=16, stages=6)


def test_without_ortools_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(gs.BackendError, match=r'pip install "\.\[exact\]"') as refusal:
        gs.solve(HARD, algorithm="exact")
    assert str(refusal.value).endswith(f'{sys.executable} -m pip install "ortools>=9.12"')


def test_the_job_order_rebuilds_a_schedule_with_skips_and_ties():
    for seed in range(200):
        problem = shops.random_problem(seed).replace(lines=1, machines=None, passing="none")
        operations = shops.random_operations(problem, seed)
        order = job_order(gs.Schedule._from_operations(problem, operations)).tolist()
        stages = range(problem.num_stages)
        queues = {(0, k, 0): [job for job in order if problem.times[job][k] is not None] for k in stages}
        assert shops.earliest_operations(problem, queues) == operations, seed


@pytest.fixture
def exact(monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr("gpusched.search.exact.solver._BUILDING_SHARE", 1e9)  # a busy machine builds slowly
    return lambda problem, **arguments: gs.solve(problem, "flowtime", "exact", seed=1, **arguments)


def test_a_proof_ends_the_search(exact):
    problem = gs.generate("taillard", seed=12345, jobs=5, stages=3)
    optimum = shops.brute_force(problem.replace(due=[0] * 5, weights=[1] * 5))["flowtime"]
    result = exact(problem, time_limit=60)
    assert (result.value, result.lower_bound) == (optimum, optimum)
    assert (result.status, result.stop_reason) == ("optimal", "optimal")
    assert gs.check(problem, result).ok and gs.evaluate(problem, result.order, "flowtime") == optimum


def test_budgets_end_the_search_without_a_proof(exact):
    first, second = (exact(HARD, iterations=4, threads=threads) for threads in (1, 2))
    assert (first.schedule, first.lower_bound) == (second.schedule, second.lower_bound)
    assert (first.status, first.stop_reason, first.iterations) == ("feasible", "iterations", 4)
    assert exact(HARD, time_limit=1.5).stop_reason == "time-limit"


def test_ctrl_c_during_the_proof_returns_the_best_so_far(exact, monkeypatch):
    from gpusched.search.exact import solver

    waiting, sent = solver.wait, []

    def wait_after_ctrl_c(*arguments):
        if not sent:
            sent.append(signal.raise_signal(signal.SIGINT))
        return waiting(*arguments)

    monkeypatch.setattr(solver, "wait", wait_after_ctrl_c)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = exact(HARD, time_limit=60)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.stop_reason == "interrupted" and gs.check(HARD, result).ok


def test_giving_up_is_said(exact, monkeypatch, caplog):
    monkeypatch.setattr("gpusched.search.exact.builder.MAX_CONSTRAINTS", 10)
    assert exact(HARD, time_limit=60).stop_reason == "completed"
    assert "kept its heuristic start" in caplog.text


def test_with_no_limit_given_it_has_its_own(exact, monkeypatch):
    monkeypatch.setattr("gpusched.search.exact._DEFAULT_SECONDS", 0.3)
    assert exact(HARD).stop_reason == "time-limit"
