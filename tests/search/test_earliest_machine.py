"""The no-wait presets place jobs as Rabiee et al. do."""

import pytest

import gpusched as gs
from tests.search.support import solve


def papers_makespan(problem, order):
    first, second = ([0] * count for count in problem.machines)
    for before, after in problem.times[order].tolist():
        handover = max(min(first) + before, min(second))
        first[first.index(min(first))], second[second.index(min(second))] = handover, handover + after
    return max(second)


@pytest.mark.parametrize("algorithm", ["sa", "ga"])
def test_the_presets_take_the_earliest_free_machine_and_our_rule_stays_an_option(algorithm):
    problem, gains = gs.generate("rabiee", machines=(3, 4), jobs=24), []
    for seed in range(8):
        theirs = solve(problem, algorithm, seed=seed, preset="rabiee", iterations=0, population=1)
        order = list(dict.fromkeys(operation.job for operation in theirs.schedule))
        assert theirs.value == papers_makespan(problem, order)
        ours = solve(
            problem, algorithm, seed=seed, preset="rabiee", iterations=0, population=1, encoding="order"
        )
        assert ours.value == gs.evaluate(problem, order)
        gains.append(theirs.value - ours.value)
    assert sum(gains) > 0
