"""Deadlines and forbidden changes cost `auto` little of its strength."""

import numpy as np
import pytest

import gpusched as gs
from benchmarks.busy_shops import busy_shop
from gpusched.backends.objective import INFEASIBLE
from gpusched.backends.opening import open_host
from gpusched.backends.shop import Shop
from gpusched.model.objectives import OBJECTIVES, PENALTY_UNIT, carried_over, objective_for, penalised
from gpusched.model.subset import with_jobs
from tests import plants, shops
from tests.search.support import solve

SMALL = gs.Problem([[3, 2], [1, 4], [2, 2]], due=[4, 9, 5], deadlines=[None, 5, 8])


def value_of(problem, objective, order):
    shop = Shop(problem, objective)
    return open_host().value_of(shop, shop.encoding.genome_of(np.array(order)))


def test_a_missed_deadline_costs_its_penalty_for_each_tick():
    tardiness, order = objective_for(SMALL, "tardiness"), [0, 1, 2]  # they end at 5, 9 and 11
    assert value_of(SMALL, tardiness, order) >= INFEASIBLE
    assert value_of(SMALL, penalised(SMALL, tardiness, np.zeros(3, np.int64)), order) == 7
    priced = penalised(SMALL, tardiness, np.array([1, 10, 100]))
    assert value_of(SMALL, priced, order) == 7 * PENALTY_UNIT + 4 * 10 + 3 * 100
    part = with_jobs(SMALL, [0, 2, 1])
    assert (
        value_of(part, carried_over(priced, part, np.array([0, 2, 1])), [0, 2, 1]) == 7 * PENALTY_UNIT + 340
    )


def test_penalties_that_could_overflow_are_left_out():
    priced = penalised(SMALL, objective_for(SMALL, "tardiness"), np.full(3, 2**60))
    assert value_of(SMALL, priced, [0, 1, 2]) == 7


@pytest.mark.slow
def test_deadlines_that_a_good_plan_meets_cost_little():
    problem = busy_shop(500, 10, "releases", 1)
    free = solve(problem, "auto", "tardiness", iterations=150)
    ends = free.schedule.completion_times
    deadlines = [None if job % 20 else end + 1000 for job, end in enumerate(ends)]
    limited = solve(problem.replace(deadlines=deadlines), "auto", "tardiness", seed=2, iterations=150)
    assert limited.value < 1.15 * free.value  # tempering alone ends at nearly four times


@pytest.mark.slow
def test_a_few_forbidden_changes_cost_little():
    problem = busy_shop(300, 8, "releases families split", 1)
    is_barred = np.random.default_rng(1).random((20, 20)) < 0.05 * (1 - np.eye(20))
    barred = problem.replace(setups=np.ma.masked_array(problem.setups, np.tile(is_barred, (8, 1, 1))))
    free, limited = (solve(shop, "auto", "tardiness", iterations=150) for shop in (problem, barred))
    assert limited.value < 1.08 * free.value


@pytest.mark.slow
@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(40))
def test_any_plant_with_deadlines_improves_on_a_schedule_that_meets_them(seed):
    plant, operations = plants.random_plant(seed, jobs=(16, 20), stages=(2, 3)), None
    while not (operations := plants.problem_or_none(plant) and shops.random_operations(plant, seed)):
        plant = plants.random_plant(seed := seed + 1000, jobs=(16, 20), stages=(2, 3))
    ends = [max(op["end"] for op in operations if op["job"] == job) for job in range(len(plant["times"]))]
    problem = gs.Problem(**plant | {"deadlines": [None if job % 4 else end for job, end in enumerate(ends)]})
    usable = [name for name in OBJECTIVES if plant.get("due") or "tard" not in name]
    usable = [name for name in usable if plant.get("weights") or "weighted" not in name]
    objective = usable[seed % len(usable)]
    result = solve(problem, "auto", objective, iterations=60)
    assert gs.check(problem, result).ok
    assert result.value <= gs.check(problem, {"operations": operations}, objective).value
