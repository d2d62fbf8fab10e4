"""Windowed chains on a device take the CPU's path."""

import numpy as np
import pytest

import gpusched as gs
from benchmarks.busy_shops import busy_shop
from gpusched.backends.cuda.backend import CudaBackend
from gpusched.backends.cuda.chains.windowed import bytes_of_a_chain
from gpusched.backends.cuda.runtime.device import Device
from gpusched.backends.steps.decoder.lining_up import started_first
from gpusched.backends.windowed import separators_of
from gpusched.search import auto
from gpusched.search.local import windowed
from tests.backends.cuda import cases
from tests.search.local.test_windowed import narrow_windows
from tests.search.support import CPU

slow = pytest.mark.slow
JOBS = 90


def walked(backend, shop, steps):
    """Overlapping windows, then whole orders; and after one chain restarts or follows, whole orders again."""
    order, first = started_first(shop, shop.encoding.job_of_slot)
    order = np.insert(
        shop.encoding.slot_of_job[order],
        [15, 45, 60][: separators_of(shop)],
        range(JOBS, JOBS + separators_of(shop)),
    )
    chains, end = backend.windowed_chains(shop, 2), len(order)
    whole = [[first, end, end]] * 2
    chains.aim(shop.hinges)
    chains.restart(order, np.arange(2))
    found = []
    for key, windows in enumerate(([[first, 40, 50], [42, 45, 60]], [[30, 60, 70], [50, 85, end]], whole)):
        found += [chains.walk(np.array(windows), 20.0, steps, key), chains.joined(np.arange(end) % 2)]
    chains.restart(chains.record(0), np.array([1]))
    found.append(chains.walk(np.array(whole), 20.0, steps // 4, 8))
    chains.follow(np.array([1]), np.array([0]))
    np.testing.assert_equal(*(chains.joined(np.full(end, chain)) for chain in (0, 1)))
    return [*found, chains.walk(np.array(whole), 1.0, steps, 9), chains.record(0), chains.record(1)]


@pytest.mark.sampled(4)
@pytest.mark.parametrize(
    ("objective", "details", "stages", "steps"),
    [
        ("weighted-tardiness", "skips releases setups", 4, 40),
        pytest.param("tardiness", "", 3, 400, marks=slow),  # enough to be weighed again
        pytest.param("makespan", "skips releases", 5, 400, marks=slow),  # enough to refuse a move once laid
        pytest.param("weighted-tardy-jobs", "skips releases lags blocking", 4, 60, marks=slow),
        pytest.param("flowtime", "skips releases lags setups no-wait", 4, 60, marks=slow),
        pytest.param("weighted-tardiness", "skips releases families", 4, 100, marks=slow),
        pytest.param(
            {"tardiness": 1, "setup-time": 3}, "releases families split started", 4, 100, marks=slow
        ),
        pytest.param("flowtime", "skips lags blocking", 45, 8, marks=slow),
        pytest.param("setup-time", "families split", 2, 40, marks=slow),
        pytest.param("makespan", "skips families lines", 4, 100, marks=slow),
        pytest.param("tardiness", "releases shifts", 45, 8, marks=slow),  # too many for the registers
    ],
)
def test_each_detail_and_objective(device, objective, details, stages, steps):
    shop = cases.shop_of(busy_shop(JOBS, stages, details, 3), objective)
    found = walked(cases.cuda_backend(), shop, steps)
    np.testing.assert_equal(found, walked(CPU, shop, steps))
    assert (found[-1] != found[1]).any()


@pytest.mark.sampled(1)
@slow
def test_times_beyond_32_bits(device):
    shop = cases.shop_of(gs.Problem(np.random.default_rng(0).integers(1, 2**33, (JOBS, 3))), "flowtime")
    found = walked(cases.cuda_backend(), shop, 30)
    np.testing.assert_equal(found, walked(CPU, shop, 30))
    assert found[-3][1] == gs.evaluate(shop.problem, found[-1], "flowtime", backend="cpu")


@slow
@pytest.mark.parametrize("is_whole", [True, False])
def test_a_whole_search_with_as_many_chains_equals_the_cpu(device, monkeypatch, is_whole):
    narrow_windows(monkeypatch, is_whole, 10)
    monkeypatch.setattr(auto, "search", lambda run, _: windowed.improve(run))
    monkeypatch.setattr(CudaBackend, "windowed_chains_to_fill", lambda *_: 2)
    problem = busy_shop(JOBS, 4, "skips releases setups", 3)
    ours, theirs = (
        gs.solve(problem, "weighted-tardiness", iterations=20, seed=1, initial=range(JOBS), backend=backend)
        for backend in ("cuda", "cpu")
    )
    assert (ours.backend, ours.order) == ("cuda", theirs.order) and ours.value < ours.history[0].value


@pytest.mark.slow
def test_penalties_for_deadlines_take_the_cpu_s_path(device, monkeypatch):
    monkeypatch.setattr(CudaBackend, "windowed_chains_to_fill", lambda *_: 2)
    narrow_windows(monkeypatch, True, 10)
    problem = busy_shop(JOBS, 4, "skips releases setups", 3)
    ends = gs.decode(problem, np.argsort(problem.release)).completion_times
    problem = problem.replace(deadlines=[None if job % 3 else end for job, end in enumerate(ends)])
    ours, theirs = (
        gs.solve(problem, "weighted-tardiness", iterations=20, seed=1, backend=backend)
        for backend in ("cuda", "cpu")
    )
    assert (ours.backend, ours.order) == ("cuda", theirs.order) and ours.value < ours.history[0].value


def test_no_more_chains_start_than_fit(emulated, monkeypatch):
    gpu, shop = (
        emulated(),
        cases.shop_of(busy_shop(JOBS, 4, "skips releases setups", 3), "weighted-tardiness"),
    )
    backend = cases.cuda_backend()
    before = gpu.pool.used_bytes()
    chains = backend.windowed_chains(shop, 200)
    assert 0.9 < (gpu.pool.used_bytes() - before) / (200 * bytes_of_a_chain(shop)) < 1.1 and chains
    monkeypatch.setattr(Device, "free_bytes", lambda _: 8 * bytes_of_a_chain(shop))
    assert backend.windowed_chains_to_fill(shop) == 3
