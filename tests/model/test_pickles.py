"""Pickles name classes by their modules, and those of the first release still open."""

import pickle
from pathlib import Path

import gpusched as gs

FORMATS = Path(__file__).parents[1] / "formats"


def test_a_released_problem_and_result_open():
    problem, result = pickle.loads((FORMATS / "objects-1.pickle").read_bytes())
    assert problem == gs.Problem(
        [[5, 9.5], [9, 3], [9, 4]], families=["a", "b", "a"], setups=[[0, 1], [2, 0]]
    )
    assert result.schedule.problem == problem and gs.check(problem, result).value == result.value == 27
    assert isinstance(result.history[0], gs.Improvement)
    assert pickle.loads(pickle.dumps(result)).schedule == result.schedule
