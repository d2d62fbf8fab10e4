"""The beam on the device keeps exactly the CPU's nodes, and they never cross the bus."""

from types import SimpleNamespace

import numpy as np
import pytest

import gpusched as gs
from gpusched.backends.cuda.runtime import pacing
from gpusched.backends.cuda.tree import layout
from gpusched.backends.cuda.tree.selection import Selection
from gpusched.backends.tree import EITHER, NO_THRESHOLD, line_of
from gpusched.search.tree import dive, guides
from gpusched.search.tree.criticality import Criticality
from tests.backends.cuda import cases
from tests.problems import make_problem
from tests.search.support import CPU

slow = pytest.mark.slow


def guided(shop):
    """The line, and a guide of each style, taught by one order."""
    line = line_of(shop)
    criticality = Criticality(SimpleNamespace(shop=shop, host=CPU), line)
    criticality.learn(np.arange(shop.problem.num_jobs))
    styles = (
        guides.lesson_styles(shop)
        + [guides.GAP, guides.FromBothEnds(1.0, EITHER)] * shop.objective.is_makespan
    )
    return line, [style.guide(criticality) for style in styles]


def descent(backend, line, guide, width, limit):
    """Each level's size and worst guide, and the best leaf."""
    tree, size, levels = backend.plant(line, guide, width), 1, []
    for level in range(len(line.times) - 1):
        size, worst = tree.expand(level, size, 1, limit, width, NO_THRESHOLD)
        if not size:
            return levels, None
        tree.select(level + 1)
        levels.append((size, worst >> 32))
    value, order = tree.best_leaf(size)
    return levels, (value, order.tolist())


@pytest.mark.parametrize(
    ("objective", "jobs", "stages", "features", "most"),
    [
        ("makespan", 33, 5, (), 99),
        ("makespan", 12, 5, (), 2),  # ties
        ("weighted-flowtime", 32, 5, ("release",), 10**5),
        ("makespan", 31, 9, ("setups", "initial_setups", "release"), 99),
        pytest.param("makespan", 20, 6, ("skips", "release"), 10**5, marks=slow),
        pytest.param("weighted-flowtime", 20, 6, ("skips", "release"), 99, marks=slow),
        pytest.param("makespan", 9, 3, ("setups",), 10**12, marks=slow),
        pytest.param("flowtime", 10, 1, (), 2**40, marks=slow),
        pytest.param("makespan", 8, 70, (), 9000, marks=slow),  # beyond the registers
    ],
)
def test_every_level_equals_the_cpu(device, objective, jobs, stages, features, most):
    shop = cases.shop_of(make_problem(7, jobs, stages, *features, most=most), objective)
    line, all_guides = guided(shop)
    limit = shop.objective.largest_value(shop.latest_time) + 1
    for guide in all_guides:
        expected = descent(CPU, line, guide, 70, limit)
        assert descent(cases.cuda_backend(), line, guide, 70, limit) == expected
        if expected[1]:
            assert gs.evaluate(shop.problem, expected[1][1], objective, "cpu") == expected[1][0]
            limit = expected[1][0] + 1  # so that the next guides also drop children for their bounds


def test_a_full_list_and_short_launches_lose_no_child(device, monkeypatch):
    shop = cases.shop_of(make_problem(7, 14, 5, most=99))
    line, (guide, *_) = guided(shop)
    monkeypatch.setattr(layout, "LEAST_CANDIDATES", 1)
    monkeypatch.setattr(pacing, "LAUNCH_SECONDS", 1e-12)
    assert descent(cases.cuda_backend(), line, guide, 150, 10**5) == descent(CPU, line, guide, 150, 10**5)


@pytest.mark.parametrize("guide_bits", [0, 3, 32])
def test_selection_keeps_the_least_in_the_order_of_their_codes(device, guide_bits):
    backend, rng = cases.cuda_backend(), np.random.default_rng(guide_bits)
    codes = rng.choice(70_000, 900, replace=False)
    candidates = (rng.integers(0, 2**guide_bits, 900) - 2**guide_bits // 2) << 32 | codes
    selection = Selection(backend.device, lambda: None, 900, 70_000)
    selection.candidates.set(candidates)
    for keep in (900, 1, 333):
        least, written = np.sort(candidates)[:keep], backend.zeros(keep, np.uint32)
        cut = selection.cut(900, keep)
        selection.write_codes(900, cut, written, 70_000)
        assert cut >> 32 == least[-1] >> 32
        assert written.get().tolist() == sorted((least & 0xFFFFFFFF).tolist())


@pytest.mark.parametrize("objective", ["makespan", pytest.param("flowtime", marks=slow)])
def test_a_search_of_equal_width_equals_the_cpu(device, monkeypatch, objective):
    monkeypatch.setattr(dive, "_SAMPLED_FROM", 200)
    problem, arguments = make_problem(1, 13, 5, most=99), {"seed": 1, "options": {"width": 700}}
    found, expected = (
        gs.solve(problem, objective, "beam", backend=name, **arguments) for name in ("cuda", "cpu")
    )
    assert found.backend == "cuda"
    for field in ("order", "evaluations", "lower_bound"):
        assert getattr(found, field) == getattr(expected, field)


def test_a_narrow_stretch_of_a_wide_dive_equals_the_cpu(device):
    line, (guide, *_) = guided(cases.shop_of(make_problem(7, 9, 5, most=99)))
    found, expected = (backend.plant(line, guide, 200) for backend in (cases.cuda_backend(), CPU))
    assert found.descend(0, 1, 10**5, 20, 9) == expected.descend(0, 1, 10**5, 20, 9)
    np.testing.assert_equal(found.best_leaf(20), expected.best_leaf(20))


def test_no_node_crosses_the_bus(emulated):
    gpu, (line, (guide, *_)) = emulated(), guided(cases.shop_of(make_problem(7, 9, 5, most=99)))
    backend = cases.cuda_backend()
    before = gpu.memory.uploaded + gpu.memory.downloaded
    levels, _ = descent(backend, line, guide, 6000, 10**5)
    assert levels[-1][0] == 6000
    assert gpu.memory.uploaded + gpu.memory.downloaded - before < 6000 * 3 * 5 * 4  # one level's rows


def test_the_widest_tree_fits_the_free_memory(emulated):
    emulated(memory=64 << 20)
    line, (guide, *_) = guided(cases.shop_of(make_problem(7, 9, 5, most=99)))
    backend = cases.cuda_backend()
    alone, held = backend.widest(line, None), backend.zeros(40 << 20, np.uint8)
    width = backend.widest(line, None)
    assert 40_000 < width < alone * 0.4
    assert backend.plant(line, guide, width).expand(0, 1, 1, 10**5, width, NO_THRESHOLD)[0] == 9
    assert backend.widest(line, 4 << 20) < width / 4 and held.nbytes
