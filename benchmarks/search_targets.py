"""`auto` with passing, on no-wait flow time, on sums of makespan and flow time, and without balancing."""

import argparse
import csv
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from harness import print_table

import gpusched as gs
from gpusched.search import members

PARTS = ["makespan", "flowtime"]
WEIGHTS = (1, 10, 50, 300, 10_000)  # of the makespan


def shuffled(name, seed, **rules):
    return gs.Problem(np.random.default_rng(seed).permutation(gs.read(name).times), **rules)


def rows_of(folder):
    with (folder / "best.csv").open() as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def solved(problem, objective, seconds, seed, threads=2):
    return gs.solve(problem, objective, time_limit=seconds, threads=threads, seed=seed, backend="cpu")


def passing(data, numbers, seed):
    """Percent above Benavides and Ritt's mean runs, at 5 ms an operation."""
    published, columns = rows_of(data / "passing"), {"makespan": "ig_mean_30nm", "flowtime": "ils_mean_60nm"}
    for name in (f"ta{first + number:03}" for first in (10, 20, 40, 50) for number in numbers):
        problem, percents = shuffled(name, seed, passing="any"), []
        for objective, column in columns.items():
            value = solved(problem, objective, problem.times.size / 200, seed).value
            percents.append(100 * (value / float(published[name][column]) - 1))
        yield name, *percents


def no_wait(data, _, seed):
    """Percent above a scalar annealer in C, at its times on one thread."""
    for name, row in rows_of(data / "no_wait_flowtime").items():
        result = solved(shuffled(name, seed, no_wait=True), "flowtime", float(row["cpu_seconds"]), seed, 1)
        yield name, 100 * (result.value / float(row["flowtime_best"]) - 1)


def better_part(problem, seed):
    """For each weight, the sum of the better of the orders found for each part alone."""
    orders = [solved(problem, part, problem.times.size / 1000, seed).order for part in PARTS]
    return (gs.evaluate(problem, orders, PARTS) @ [WEIGHTS, [1] * len(WEIGHTS)]).min(axis=0)


def whole_sum(problem, seed):
    objectives = ({"makespan": weight, "flowtime": 1} for weight in WEIGHTS)
    return [solved(problem, objective, problem.times.size / 1000, seed).value for objective in objectives]


def sums(search, _, numbers, seed):
    """Percent above the better part, all at 1 ms an operation."""
    for name in (f"ta{first + number:03}" for first in (20, 40, 50, 70, 80) for number in numbers):
        problem = shuffled(name, seed)
        yield name, *100 * (search(problem, seed + 1) / better_part(problem, seed) - 1)


def balancing(data, _, seed):
    """Percent that the distributed set loses without that member, at 1 ms an operation."""
    for path in sorted((data / "distributed").glob("*.txt")):
        problem = gs.read(path)
        whole = solved(problem, "makespan", problem.times.size / 1000, seed).value
        with mock.patch.object(members.BALANCING, "takes", lambda shop: False):
            yield (
                path.stem,
                100 * (solved(problem, "makespan", problem.times.size / 1000, seed).value / whole - 1),
            )


def main():
    sets = {
        "passing": (passing, PARTS),
        "no-wait": (no_wait, ["flowtime"]),
        "sums": (partial(sums, whole_sum), WEIGHTS),
        "parts-again": (partial(sums, better_part), WEIGHTS),  # how much of that is chance
        "balancing": (balancing, ["makespan"]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets)
    parser.add_argument("--numbers", type=int, nargs="+", default=[5, 6, 8, 9, 10], help="within each size")
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    arguments = parser.parse_args()
    measure, columns = sets[arguments.set]
    rows = list(measure(arguments.data, arguments.numbers, arguments.seed))
    percents = np.array([row[1:] for row in rows])
    rows += [("mean", *percents.mean(axis=0)), ("worst", *percents.max(axis=0))]
    print_table(["Instance", *map(str, columns)], ((name, *(f"{x:.2f}" for x in row)) for name, *row in rows))
    print(
        f"{(percents > 0).sum()} of {percents.size} are above the reference, by up to {percents.max():.3f}%."
    )


if __name__ == "__main__":
    main()
