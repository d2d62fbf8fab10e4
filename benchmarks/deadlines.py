"""What deadlines cost `auto`, in percent above its schedule for the same shop without them.

That schedule meets all but the urgent ones, so any other loss is the search's. The second figure of each pair is
without the member for deadlines.
"""

import argparse
from functools import partial
from unittest import mock

import numpy as np
from busy_shops import BUSY, PLANTS, busy_shop, drawn_cases
from harness import print_table

import gpusched as gs
from gpusched.model.problem import ticks_of
from gpusched.search import policy

TUNING = [BUSY[0], BUSY[1], BUSY[2], BUSY[5], BUSY[7], PLANTS[1], PLANTS[2], PLANTS[5]]
KINDS = ("One, far off", "A twentieth of the jobs", "All jobs", "Three urgent")


def deadlines_of(problem, schedule, seed):
    """[kind][job]. They leave a twentieth of the makespan to spare, and urgent ones three more."""
    ends, spare = np.array(schedule.completion_times), schedule.makespan // 20
    work = ticks_of(problem).times.sum(axis=1)
    ranks = np.random.default_rng(seed).permutation(len(ends))
    for count, moments in (
        (1, 3 * ends.max()),
        (len(ends) // 20, ends + spare),
        (len(ends), ends + spare),
        (3, problem.release + 2 * work + 3 * spare),
    ):
        yield np.where(ranks < count, moments, None).tolist()


def row_of(case, seconds, seed, threads):
    problem = busy_shop(*case[:2], case[3], seed)
    solve = partial(gs.solve, objective=case[2], time_limit=seconds, threads=threads, backend="cpu")
    free = solve(problem, seed=seed)

    def loss(deadlines):
        try:
            return f"{100 * (solve(problem.replace(deadlines=deadlines), seed=seed + 1).value / free.value - 1):.1f}"
        except gs.InputError:
            return "none"

    yield "{}×{}, {}: {}".format(*case)
    for deadlines in deadlines_of(problem, free.schedule, seed):
        with mock.patch.object(policy.PENALTIES, "takes", lambda shop: False):
            without = loss(deadlines)
        yield f"{loss(deadlines)}; {without}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", choices=("tuning", "drawn"))
    parser.add_argument("--seconds", type=float, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=2)
    given = parser.parse_args()
    cases = TUNING if given.shops == "tuning" else drawn_cases(12, given.seed)
    print_table(["Shop", *KINDS], (row_of(case, given.seconds, given.seed, given.threads) for case in cases))


if __name__ == "__main__":
    main()
