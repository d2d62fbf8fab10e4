"""Seeded random problems for the tests."""

import numpy as np

import gpusched as gs
from tests.reference import Reference

FEATURES = (
    "families",
    "setups",
    "initial_setups",
    "release",
    "machines",
    "lines",
    "no_wait",
    "passing",
    "skips",
)


def make_problem(seed, jobs, stages, *features, most=30):
    """A problem with the named features, due dates and weights. Times run from 0 to `most`."""
    rng = np.random.default_rng(seed)
    times = rng.integers(0, most + 1, (jobs, stages)).tolist()
    fields = {"due": rng.integers(0, most * jobs + 1, jobs), "weights": rng.integers(0, 5, jobs)}
    families = jobs
    if "families" in features:
        fields["families"] = rng.integers(0, max(2, jobs // 3), jobs)
        families = int(fields["families"].max()) + 1
    per_stage = (stages,) if rng.random() < 0.7 else ()
    if "setups" in features:
        fields["setups"] = rng.integers(0, most + 1, (*per_stage, families, families))
    if "initial_setups" in features:
        fields["initial_setups"] = rng.integers(0, most + 1, (*per_stage, families))
    if "release" in features:
        fields["release"] = rng.integers(0, most * jobs // 2 + 1, jobs)
    if "machines" in features:
        fields["machines"] = [2, *rng.integers(1, 5, stages - 1)]
    if "lines" in features:
        fields["lines"] = int(rng.integers(2, 4))
    if "passing" in features and "machines" not in features:
        fields["passing"] = "within-family" if "families" in features and rng.random() < 0.5 else "any"
    if "skips" in features:
        for row in times:
            for stage in rng.permutation(stages)[: rng.integers(0, stages)]:
                row[stage] = None
    if "decimals" in features:
        times = [[None if time is None else time / 100 for time in row] for row in times]
        fields["weights"] = fields["weights"] / 10
    return gs.Problem(times, no_wait="no_wait" in features, **fields)


def any_problem(seed, most_jobs=9, most_stages=5):
    """A random combination of all fields."""
    rng = np.random.default_rng([seed, 1])
    features = [feature for feature in (*FEATURES, "decimals") if rng.random() < 0.35]
    return make_problem(
        seed, int(rng.integers(1, most_jobs + 1)), int(rng.integers(1, most_stages + 1)), *features
    )


def random_keys(problem, count, seed=0):
    families = 0 if problem.families is None else len(problem.family_names)
    return np.random.default_rng(seed).random((count, families + problem.num_jobs))


def random_orders(problem, count, seed=0):
    reference = Reference(problem)
    return np.array([reference.order_of_keys(keys) for keys in random_keys(problem, count, seed)])
