"""`solve` checks each schedule against its value, so a result is a valid one."""

import pytest

import gpusched as gs
from tests.problems import FEATURES, make_problem
from tests.reference import Reference
from tests.search.support import cell, solve

SEARCHES = [
    ("sa", {}),
    ("sa", {"preset": "joie2014"}),
    ("sa", {"preset": "rabiee"}),
    ("msa", {}),
    ("msa", {"preset": "lin2011", "sweeps": 20}),
    ("ga", {"preset": "rabiee"}),
    ("pso", {"preset": "ibrahim"}),
    ("pso-sa", {"preset": "ibrahim"}),
    ("pso-sa", {"preset": "ibrahim", "annealer": "after-swarm"}),
    ("fcga", {}),
    ("fcga", {"preset": "shirazi"}),
]
CROWDED = make_problem(4, 6, 3, *(feature for feature in FEATURES if feature != "no_wait"), "decimals")


@pytest.mark.parametrize(("algorithm", "options"), SEARCHES)
def test_a_shop_with_every_field(algorithm, options):
    start = Reference(CROWDED).order_of_keys(range(99))
    first = gs.evaluate(CROWDED, start, "weighted-tardiness")
    assert (
        solve(CROWDED, algorithm, "weighted-tardiness", iterations=8, initial=start, **options).value < first
    )


@pytest.mark.parametrize("algorithm", ["cds", "cmd"])
def test_constructions_on_a_shop_with_every_field(algorithm):
    result = solve(CROWDED, algorithm, "weighted-tardiness")
    assert gs.check(CROWDED, result).ok


@pytest.mark.parametrize(("algorithm", "options"), SEARCHES)
def test_threads_do_not_change_the_result(algorithm, options):
    one, three = (
        solve(cell(families=8), algorithm, iterations=3, population=40, threads=threads, **options)
        for threads in (1, 3)
    )
    assert (one.order, one.evaluations) == (three.order, three.evaluations)


@pytest.mark.parametrize(("algorithm", "options"), [*SEARCHES, ("cds", {}), ("cmd", {})])
def test_one_job(algorithm, options):
    problem = gs.Problem([[2, 3]], families=[0], initial_setups=[1])
    assert solve(problem, algorithm, iterations=2, **options).value == 6
