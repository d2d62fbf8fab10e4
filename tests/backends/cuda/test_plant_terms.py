"""Lags, blocking and times by machine in CUDA C++ give the general decoder's values."""

import numpy as np
import pytest

import gpusched as gs
from gpusched.backends.cuda.shops.pieces import EVALUATE, specialised
from tests.backends.cuda import cases

slow = pytest.mark.slow


def plant(rules, most):
    rng, rules = np.random.default_rng(most), rules.split()
    times, machines = (
        rng.integers(0, most + 1, (13, 4)).tolist(),
        [2, 1, 3, 2] if {"machines", "unequal"} & {*rules} else [1] * 4,
    )
    if "unequal" in rules:
        times = [
            [by_machine(rng, time, count, most) for time, count in zip(row, machines, strict=True)]
            for row in times
        ]
    fields = {
        "lags": {"lags": rng.integers(0, most + 1, (13, 4))},
        "blocking": {"blocking": [True, False, True, False]},
        "cell": {
            "families": np.arange(13) % 4,
            "setups": rng.integers(0, most, (4, 4, 4)) * (1 - np.eye(4, dtype=int)),
        },
        "split": {"split_families": True},
        "lines": {"lines": 3},
        "no-wait": {"no_wait": True},
    }
    chosen = {name: value for rule in rules for name, value in fields.get(rule, {}).items()}
    return gs.Problem(times, machines, release=rng.integers(0, 3 * most, 13), **chosen)


def by_machine(rng, time, count, most):
    others = [None if rng.random() < 0.3 else int(rng.integers(0, most + 1)) for _ in range(count - 1)]
    return [[time, *others][at] for at in rng.permutation(count)]


@pytest.mark.parametrize(
    ("rules", "most"),
    [
        ("lags blocking cell", 99),
        ("lags blocking unequal", 4),
        pytest.param("blocking cell split", 2**40, marks=slow),
        pytest.param("lags no-wait cell split", 99, marks=slow),
        pytest.param("lags blocking machines", 9, marks=slow),
        pytest.param("lags no-wait machines", 1000, marks=slow),
        pytest.param("lags blocking lines", 9, marks=slow),
        pytest.param("lags no-wait unequal", 9, marks=slow),
        pytest.param("unequal", 255, marks=slow),
        pytest.param("blocking unequal", 2**33, marks=slow),
    ],
)
def test_the_tuned_kernel_equals_the_decoder(device, rules, most):
    shop = cases.shop_of(plant(rules, most), "flowtime")
    assert specialised(shop, EVALUATE, 1, 0) is not None
    cases.check_genomes(shop)
