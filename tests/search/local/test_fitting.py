"""The beam for lines with blocking."""

from itertools import permutations

import numpy as np
import pytest

import gpusched as gs
from gpusched.backends.cpu.backend import CpuBackend
from gpusched.backends.steps.local.fitting import descend
from gpusched.search.local.fitting import _new_dives, improve


def makespan(times, holds, order):
    free = [0] * (len(holds) + 1)
    for job in order:
        leave = 0
        for stage, time in enumerate(times[job]):
            free[stage] = leave = max(max(leave, free[stage]) + time, free[stage + 1] * holds[stage])
    return leave


@pytest.mark.parametrize("holds", [[1, 1, 1, 0], [0, 1, 0, 0]])
def test_a_dive_that_drops_nothing_finds_the_best_order(holds):
    for seed in range(5):
        times = np.random.default_rng(seed).integers(0, 30, (5, 4))
        tables = (np.array([table], np.int32, order="C") for table in (times.T, holds, np.arange(5)))
        dives = _new_dives(*tables, width=130)
        for first, last in ((0, 2), (2, 5)):
            CpuBackend(1).launch(descend, 1, dives, first, last)
        assert dives.counts.tolist() == [120]
        best = min(makespan(times, holds, order) for order in permutations(range(5)))
        assert makespan(times, holds, dives.orders[0]) == best


@pytest.mark.slow
def test_it_beats_tempering_on_a_long_line_and_repeats(monkeypatch):
    monkeypatch.setattr("gpusched.search.auto.search", lambda run, _: improve(run))
    problem = gs.read("ta091").replace(blocking=True)
    one, two = (gs.solve(problem, iterations=120, seed=1, threads=threads) for threads in (1, 2))
    assert one.order == two.order
    assert one.value < 0.99 * gs.solve(problem, algorithm="tempering", iterations=120, seed=1).value
