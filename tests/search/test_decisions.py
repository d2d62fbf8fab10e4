"""The heuristics' decisions. A wrong one still gives a valid schedule, so no other test would notice."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import gpusched as gs
from benchmarks.busy_shops import busy_shop
from gpusched.model.profile import profile_of
from gpusched.search import auto, policy, race
from gpusched.search.local import biases, fitting, windows
from gpusched.search.surrogate import surrogate_for
from gpusched.search.tree import race as race_of_guides
from gpusched.search.tree.criticality import Criticality
from tests.search.support import never_optimal, solve, spy

slow = pytest.mark.slow
# For each row of the policy, in its order, a shop that it is for.
ROWS = {
    "long no-wait line": (1200, "makespan", "no-wait"),
    "no-wait line": (100, "makespan", "no-wait"),
    "short plain lines": (60, "makespan", "lines"),
    "plain lines": (200, "makespan", "lines"),
    "blocking line": (60, "makespan", "blocking"),
    "blocking parallel machines": (60, "flowtime", "three blocking"),
    "few jobs on parallel machines": (10, "makespan", "three"),
    "makespan on parallel machines": (60, "makespan", "three"),
    "parallel machines": (60, "tardiness", "three"),
    "plain passing": (60, "flowtime", "passing"),
    "short flow shop": (20, "makespan", ""),
    "flow time with releases": (60, "flowtime", "releases"),
    "flow shop": (60, "flowtime", ""),
    "few jobs": (10, "tardiness", ""),
    "deadlines": (60, "makespan", "deadlines"),
    "short shop of parallel machines": (60, "makespan", "three families"),
    "small cell": (60, "tardiness", "families"),
    "lines of single machines": (60, "tardiness", "lines"),
    "long lines": (200, "tardiness", "three lines"),
    "short lines": (60, "tardiness", "three lines"),
    "sum with a specialist's part": (60, "weighted sum", ""),
    "any other": (60, "tardiness", "setups"),
}


def inside(monkeypatch, problem, objective, act, **budget):
    """What act(run) returns, from a run whose incumbent has the jobs in their own order."""
    found = []

    def search(run, _):
        run.offer_order(np.arange(problem.num_jobs))
        found.append(act(run))

    never_optimal(monkeypatch)
    monkeypatch.setattr(auto, "search", search)
    solve(problem, "auto", objective, **budget or {"iterations": 100})
    return found[0]


def test_each_row_of_the_policy_has_its_shop_and_its_line_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [row.name for row in policy.POLICY] == list(ROWS)
    for name, (jobs, objective, details) in ROWS.items():
        assert policy.row_for(profile_of(busy_shop(jobs, 4, details, 1), objective)).name == name
    assert sorted(ROWS, key=lambda name: page.index(f"\n| {name.capitalize()} |")) == list(ROWS)


@pytest.mark.parametrize("places", list(itertools.permutations(range(3))))
def test_the_best_entrant_of_a_race_gets_the_budget(monkeypatch, places):
    orders, calls = [[3, 2, 1, 0], [2, 3, 1, 0], [1, 2, 3, 0]], []  # shortest first is best

    def member(rank):
        return race.Member(
            lambda run: calls.append((rank, run.iterations)),
            trial=lambda run: run.offer_order(np.array(orders[rank])),
        )

    problem = gs.Problem([[9], [7], [4], [1]])
    inside(monkeypatch, problem, "flowtime", lambda run: race.run_best(run, list(map(member, places)), 0.5))
    assert calls == [(0, 50)]


def test_an_entrant_that_needs_longer_to_show_anything_gets_more_of_the_race(monkeypatch):
    shares = []

    def member(seconds):
        return race.Member(lambda run: shares.append(run.seconds_left / 100), trial_seconds_per_job=seconds)

    members = [member(0), member(5), member(1000)]
    problem = gs.Problem([[9], [7], [4], [1]])
    inside(monkeypatch, problem, "flowtime", lambda run: race.run_best(run, members, 1), time_limit=100)
    assert shares[:3] == pytest.approx([0.06, 0.2, 0.4], abs=0.02)


@pytest.mark.parametrize(
    ("objective", "lag", "is_taken"),
    [("makespan", 2, True), ("makespan", 200, False), ("flowtime", 1, True), ("flowtime", 30, False)],
)
def test_a_surrogate_is_taken_only_if_it_is_close(monkeypatch, objective, lag, is_taken):
    problem = busy_shop(40, 6, "", 1).replace(lags=np.random.default_rng(0).integers(0, lag + 1, (40, 6)))
    found = inside(monkeypatch, problem, objective, lambda run: surrogate_for(run, policy.has_specialist))
    assert (found is not None and found.problem.lags is None) == is_taken


@slow
def test_limits_of_zero_on_waiting_do_as_well_as_no_wait():
    problem = busy_shop(200, 6, "", 1)
    limited, no_wait = (
        solve(problem.replace(**rule), "auto", iterations=40).value
        for rule in ({"max_waits": [0] * 6}, {"no_wait": True})
    )
    assert no_wait <= limited <= 1.002 * no_wait


@slow
def test_what_is_proved_of_a_surrogate_is_not_claimed_for_the_shop(monkeypatch):
    never_optimal(monkeypatch)
    reasons = spy(monkeypatch, race.Entrant, "_stop", lambda entrant, reason: reason)
    lags = np.zeros((20, 5), int)
    lags[0, 0] = 1
    result = solve(gs.read("ta001").replace(lags=lags), "auto", iterations=300)
    assert "optimal" in reasons and (result.lower_bound, result.stop_reason) == (0, "iterations")


@slow
@pytest.mark.parametrize(
    ("objective", "learner"), [("makespan", biases.ForMakespan), ("flowtime", biases.ForOtherObjectives)]
)
def test_fitting_gains_by_what_it_learns(monkeypatch, objective, learner):
    def total():
        problems = (busy_shop(300, 8, "blocking", seed) for seed in range(3))
        return sum(solve(problem, "auto", objective, iterations=60).value for problem in problems)

    monkeypatch.setattr(auto, "search", lambda run, _: fitting.improve(run))
    learned = total()
    monkeypatch.setattr(learner, "learn", lambda *_: None)
    assert learned < 0.999 * total()


@slow
def test_the_beam_gains_by_what_it_learns(monkeypatch):
    def total():
        problems = map(gs.read, ("ta081", "ta082", "ta083"))
        return sum(solve(problem, "beam", iterations=40, guide="paths").value for problem in problems)

    learned = total()
    monkeypatch.setattr(Criticality, "learn", lambda self, order: setattr(self, "lessons", self.lessons + 1))
    assert learned < 0.998 * total()


@slow
def test_the_guide_that_wins_a_heat_comes_first(monkeypatch):
    attempt, trial, trials = race_of_guides.Race._attempt, race_of_guides.Race._trial, []

    def noting_attempt(self, style, *arguments):
        outcome = attempt(self, style, *arguments)
        values[style] = outcome and outcome.value
        return outcome

    def noting_trial(self, *arguments):
        values.clear()
        trial(self, *arguments)
        trials.append([values[style] for style in self._styles[: len(values)]])

    values = {}
    monkeypatch.setattr(race_of_guides.Race, "_attempt", noting_attempt)
    monkeypatch.setattr(race_of_guides.Race, "_trial", noting_trial)
    solve(gs.read("ta051"), "beam", iterations=100)
    assert all(ranked == sorted(ranked) for ranked in trials) and any(
        len(set(ranked)) > 1 for ranked in trials
    )


class Scripted(windows.WindowDriver):
    """Chains that only note what they are told. Each sweep adds `drift` to the state, which is its own value."""

    def __init__(self, run, drift=0):
        super().__init__(run, windows.Windows(0, 10, 2, 10), 0, range(100), 4)
        self.drift, self.pairs, self.walks = drift, set(), []

    def step_nanoseconds(self, span):
        return 1000

    def restart(self, count):
        pass

    def walk(self, plan, temperature, steps):
        self.walks.append((self.state, temperature, plan))

    def offer_records(self):
        return np.array([5, 9, 1, 7])

    def go_on(self, leaders, followers):
        self.pairs.update(zip(leaders, followers, strict=True))

    def join(self, plan):
        self.state += self.drift * bool(self.walks)
        return self.state


def scripted(monkeypatch, anneal, drift=0):
    def act(run):
        anneal(chains := Scripted(run, drift), 8.0)
        return chains

    return inside(monkeypatch, gs.Problem([[9], [7]]), "flowtime", act)


def test_the_worst_chain_follows_the_best_as_they_cool(monkeypatch):
    chains = scripted(monkeypatch, Scripted.anneal_whole)
    temperatures = [temperature for _, temperature, _ in chains.walks]
    assert chains.pairs == {(2, 1)} and temperatures == sorted(temperatures, reverse=True)
    assert (len(temperatures), temperatures[0]) == (100, 8) and temperatures[-1] < 1.1


@pytest.mark.parametrize("drift", [-1, 1])
def test_sweeps_begin_again_only_if_they_lose(monkeypatch, drift):
    state, temperature, _ = scripted(monkeypatch, Scripted.anneal_in_sweeps, drift).walks[-1]
    assert (state == 0, temperature < 0.5) == (drift > 0,) * 2


def test_a_sweep_covers_every_place_and_chains_keep_apart():
    for key, (jobs, width, chains) in enumerate(itertools.product((7, 100, 1013), (8, 50), (1, 3, 64))):
        first, stop, end = windows.plan_sweep(range(5, jobs), width, 4, chains, key).T
        assert [5, *stop[:, -1]] == [*first[:, 0], jobs] and (end == np.minimum(stop + 4, jobs)).all()
        assert (first[:, 1:] <= stop[:, :-1]).all() and (np.diff(first) >= 0).all() and (first < stop).all()


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("makespan", {"makespan": 1}),
        ("makespan", {"flowtime": 0, "makespan": 2.5}),
        pytest.param("tardy-jobs", {"tardy-jobs": 3}, marks=slow),
    ],
)
def test_a_sum_of_one_objective_is_the_same_search(name, weights):
    problem = busy_shop(40, 10, "", 1)
    plain, summed = (solve(problem, "auto", objective, iterations=10) for objective in (name, weights))
    assert (summed.order, summed.evaluations) == (plain.order, plain.evaluations)
    assert (summed.objective, summed.parts[name]) == (weights, plain.value)
    assert (summed.value, summed.lower_bound) == (
        weights[name] * plain.value,
        weights[name] * plain.lower_bound,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("part", "other"), [("makespan", "flowtime"), ("flowtime", "makespan")])
def test_a_sum_that_one_part_rules_gets_that_parts_specialist(monkeypatch, part, other):
    problem, objective = gs.read("ta081"), {part: 10_000, other: 1}
    value = solve(problem, "auto", objective, iterations=100).value
    monkeypatch.setattr(policy, "POLICY", policy.POLICY[-1:])
    assert value < 0.997 * solve(problem, "auto", objective, iterations=100).value
