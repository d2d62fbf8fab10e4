"""A proof shared among workers. No lost subtree counts as closed."""

import os
from functools import partial

import pytest

import gpusched as gs
from gpusched.errors import BackendError
from gpusched.experiments.cluster import proving
from gpusched.experiments.cluster.proof_worker import search_subtrees
from gpusched.experiments.islands import solve_on_islands
from gpusched.search.proof import forest
from tests.search.proof.shops import bare_run, close_tree

TARGET = 2165  # of ta021, below its optimum, so that the tree has one size however it is divided


class Unreliable:
    """A pool that runs tasks here. `fate` says what becomes of each."""

    slots, threads = 3, 1

    def __init__(self, fate):
        self.fate, self.tasks = fate, 0

    def each(self, tasks, *limits, **named_limits):
        for tag, task in tasks:
            self.tasks += 1
            fate = self.fate(self.tasks) if self.tasks > self.slots else "done"
            if fate == "cut off":
                raise ConnectionError("the scheduler is gone")
            if fate != "never reported":
                yield tag, task() if fate == "done" else BackendError("its worker died")


@pytest.mark.parametrize(
    "fate",
    [
        lambda task: "done",
        lambda task: "failed" if task % 2 else "done",
        lambda task: "never reported" if task % 2 else "done",
        lambda task: "cut off" if task == 8 else "done",
        lambda task: "failed",
    ],
)
def test_every_node_is_visited_once_whatever_becomes_of_the_tasks(fate, monkeypatch):
    problem, pool = gs.read("ta021"), Unreliable(fate)
    monkeypatch.setattr(forest, "_COST_PER_ROUND", 500)
    monkeypatch.setattr(proving, "_TASK_ROUNDS", (2, 2))
    monkeypatch.setattr(proving, "_LOCAL_ROUNDS", 2)
    crew = proving._Crew(pool, "cpu")
    shared = close_tree(bare_run(problem), TARGET, partial(proving._SharedForest, crew))
    assert shared.nodes == close_tree(bare_run(problem), TARGET).nodes
    assert pool.tasks >= 6


def die_once(marker, errand, subtrees):
    if errand.limit and not os.path.exists(marker):
        open(marker, "w").close()
        os._exit(1)
    return search_subtrees(errand, subtrees)


@pytest.mark.slow
def test_a_local_cluster_finishes_a_proof_though_a_worker_dies(tmp_path, monkeypatch):
    marker = tmp_path / "died"
    monkeypatch.setattr(proving, "search_subtrees", partial(die_once, str(marker)))
    monkeypatch.setattr(proving, "_LOCAL_ROUNDS", 1)
    search = {"algorithm": "branch-and-bound", "iterations": 10**5, "backend": "cpu", "threads": 1}
    result = solve_on_islands(gs.read("ta012"), 2, **search, options={"heuristics": 0})
    assert marker.exists()
    assert (result.value, result.status) == (1659, "optimal")
