"""Runs the CUDA C++ under a sanitizer: python -m tests.backends.cuda.sanitized SANITIZER [OLD NEW].

The sanitizer's runtime must be preloaded. OLD and NEW plant a fault in the sources.
"""

import sys

import numpy as np

import gpusched as gs
from gpusched.backends.cuda import selftest
from gpusched.backends.cuda.runtime import sources
from tests.backends.cuda import cases
from tests.backends.cuda.emulator.gpu import Gpu
from tests.problems import make_problem


def main(sanitizer, *fault):
    selftest._require_agreement = lambda device: None  # it would load numba's compiler under the sanitizer
    read = sources._read
    if fault:
        sources._read = lambda file: read(file).replace(*fault)
    with Gpu(sanitizer=sanitizer).installed():
        cases.check_order_case("cell")
        cases.check_order_case("long order")
        cases.check_passing_case("families too")
        if sanitizer != "thread":  # the other pieces have no barrier and write nothing that is shared
            for name in ("no-wait cell", "no-wait machines", "lines", "flow, 64-bit times"):
                cases.check_order_case(name)
            cases.check_passing_case("scratch beyond shared memory")
            shop = cases.shop_of(make_problem(0, 9, 5))
            hostile = np.random.default_rng(0).integers(-2, 12, (50, 9))
            assert set(cases.cuda_backend().evaluate_orders(shop, hostile, None)) == {-1}
            long = gs.Problem(np.ones((3100, 1), int))
            assert gs.evaluate(long, np.linspace(1, 0, 3100), backend="cuda") == 3100
    print("all equal")


if __name__ == "__main__":
    main(*sys.argv[1:])
