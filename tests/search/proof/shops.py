"""Small random shops of every kind that the tree takes, and their optima by enumeration."""

import itertools
import math

import numpy as np

from gpusched.backends.compilation import CompileTimer
from gpusched.backends.cpu.backend import CpuBackend
from gpusched.backends.shop import Shop
from gpusched.backends.subtrees import whole_tree
from gpusched.model.objectives import objective_for
from gpusched.model.problem import ticks_of
from gpusched.search.clock import Clock
from gpusched.search.incumbent import Incumbent
from gpusched.search.proof.forest import LocalForest
from gpusched.search.run import Run
from tests.problems import make_problem

SUMS = ("flowtime", "weighted-flowtime", "tardiness", "weighted-tardiness")
_CLASSIC = ("families", "setups", "initial_setups", "release", "no_wait", "skips")
MOST_TIME = {np.int16: 9, np.int32: 10**5, np.int64: 2**40}


def detailed_shop(seed, most=9, jobs=None):
    rng = np.random.default_rng([seed, 2])
    features = [feature for feature in _CLASSIC if rng.random() < (0.2 if feature == "no_wait" else 0.45)]
    jobs, stages = jobs or int(rng.integers(1, 7)), int(rng.integers(1, 6))
    problem = make_problem(seed, jobs, stages, *features, most=most)
    rules = {
        "lags": rng.integers(0, most + 1, (jobs, stages)),
        "blocking": (rng.random(stages) < 0.7).tolist(),
        "due": problem.due - most,
    }
    if "families" in features:
        rules["split_families"] = True
    return problem.replace(**{name: value for name, value in rules.items() if rng.random() < 0.3})


def plain_shop(seed, most=9, jobs=None):
    rng = np.random.default_rng([seed, 3])
    features = ["release"] * int(rng.random() < 0.4)
    return make_problem(seed, jobs or int(rng.integers(1, 7)), int(rng.integers(1, 7)), *features, most=most)


def values_of(problem, objective, orders):
    """The rules, written out for many orders at once. It shares no code with the tree, and compiles nothing."""
    ticks, goal, rows = ticks_of(problem), objective_for(problem, objective), np.arange(len(orders))
    (jobs, stages), families = ticks.times.shape, ticks.family_count
    changes = np.zeros((stages, families, families), int) if ticks.setups is None else ticks.setups
    changes = np.concatenate([changes, ticks.initial_setups[:, None]], axis=1)
    free, last = np.zeros((len(rows), stages), int), np.full((len(rows), stages), families)
    ends = np.zeros((len(rows), jobs), int)
    for job in orders.T:
        visits, spans = ticks.visits[job], ticks.times[job] + ticks.lags[job]
        offsets = spans.cumsum(axis=1) - spans
        ready = free + changes[np.arange(stages), last, ticks.family[job, None]]
        delays = np.maximum(ticks.release[job, None], (ready - offsets) * visits)
        delays = (
            delays.max(axis=1, keepdims=True) if problem.no_wait else np.maximum.accumulate(delays, axis=1)
        )
        starts = offsets + delays
        following = starts[:, -1] + spans[:, -1]
        ends[rows, job] = following
        for stage in reversed(range(stages)):
            here, start = visits[:, stage], starts[:, stage]
            left = (
                following - ticks.lags[job, stage]
                if ticks.blocking[stage]
                else start + ticks.times[job, stage]
            )
            free[here, stage], last[here, stage] = left[here], ticks.family[job[here]]
            following = np.where(here, start, following)
    return ends.max(axis=1) if goal.is_makespan else np.maximum(0, ends - goal.targets) @ goal.weights


def optimum(problem, objective):
    orders = np.array(list(itertools.permutations(range(problem.num_jobs))))
    changes = np.count_nonzero(np.diff(ticks_of(problem).unit[orders]), axis=1)
    return int(values_of(problem, objective, orders[changes == changes.min()]).min())


class _Host(CpuBackend):
    def value_of(self, shop, genome):
        return int(values_of(shop.problem, shop.objective.name, shop.encoding.order_of(genome)[None])[0])


def bare_run(problem, objective="makespan", threads=1, backend=None):
    """A run that knows only the order as given, and no bound."""
    shop, clock = Shop(problem, objective_for(problem, objective)), Clock(CompileTimer())
    host = _Host(threads, clock.checkpoint)
    run = Run(shop, backend or host, host, clock, Incumbent(clock, -1, None), 0, None, 10**9, math.inf)
    run.offer_order(np.arange(problem.num_jobs))
    return run


def close_tree(run, limit, plant=LocalForest):
    forest = plant(run, [whole_tree(run.problem.num_jobs)])
    while not forest.is_closed:
        forest.advance(limit)
    return forest
