"""How much gpusched proves, with the jobs shuffled. docs/proofs.md has the figures.

python benchmarks/proofs.py [speed] [ta051] [cells] [auto] [long] [--instances 21-30,51] [--seconds S] [--threads 2]

With no table named, it runs the first three, in under a minute. `auto` takes about 6 minutes and `long` about 50.
"""

import argparse
import math
import time

import numpy as np
from harness import build_c, call_c, describe_machine, print_table

import gpusched as gs
from gpusched.backends.compilation import CompileTimer
from gpusched.backends.opening import open_host
from gpusched.backends.shop import Shop
from gpusched.backends.subtrees import whole_tree
from gpusched.io.builtin import best_known
from gpusched.model.objectives import objective_for
from gpusched.search.clock import Clock
from gpusched.search.incumbent import Incumbent
from gpusched.search.proof.forest import LocalForest
from gpusched.search.run import Run

# Targets below the optimum, with trees of about a million nodes.
REFUTED = {"ta021": 2200, "ta051": 3740, "ta081": 6082}


def shuffled(name):
    times = gs.read(name).times
    return gs.Problem(times[np.random.default_rng(int(name[2:])).permutation(len(times))])


def refute(problem, target):
    shop, clock, host = Shop(problem, objective_for(problem, "makespan")), Clock(CompileTimer()), open_host(1)
    run = Run(shop, host, host, clock, Incumbent(clock, 0, None), 0, None, None, math.inf)
    run.offer_order(np.arange(problem.num_jobs))
    forest = LocalForest(run, [whole_tree(problem.num_jobs)])
    while not forest.is_closed:
        forest.advance(target)
    return forest.nodes


def speed(arguments):
    library = build_c("branch_and_bound.c")

    def in_c(problem, target):
        return call_c(library.refute, np.array(problem.times, np.int64), *problem.times.shape, target, 2**62)

    def row(name, target):
        problem, seconds, nodes = shuffled(name), {in_c: math.inf, refute: math.inf}, set()
        for search in [in_c, refute] * 3:
            began = time.process_time()
            nodes.add(search(problem, target))
            seconds[search] = min(seconds[search], time.process_time() - began)
        (count,) = nodes  # both visit the same tree
        rates = [f"{count / taken / 1e6:.2f}" for taken in seconds.values()]
        size = "×".join(map(str, problem.times.shape))
        return name, size, target, f"{count:,}", *rates, f"{seconds[in_c] / seconds[refute]:.1f}"

    header = ("Instance", "Size", "Target", "Nodes", "Scalar C, million a CPU second", "gpusched", "Ratio")
    print_table(header, (row(*case) for case in REFUTED.items()))


def taillard(arguments, algorithm, seconds, numbers):
    outcomes = []

    def row(name):
        limit, began = arguments.seconds or seconds, time.process_time()
        result = gs.solve(shuffled(name), algorithm=algorithm, time_limit=limit, **settings(arguments))
        best, used = best_known(name, "makespan"), time.process_time() - began - result.compile_seconds
        outcomes.append((result.status == "optimal", 1 - result.lower_bound / best, result.value / best - 1))
        return name, best, result.value, result.lower_bound, f"{result.seconds:.2f}", f"{used:.2f}"

    header = (algorithm, "Best known", "Value", "Bound", "Seconds", "CPU seconds")
    print_table(header, (row(f"ta{number:03}") for number in numbers))
    proven, below, above = np.sum(outcomes, axis=0) * [1, 100 / len(outcomes), 100 / len(outcomes)]
    print(f"Proven: {proven:.0f} of {len(outcomes)}. Bound {below:.2f}% below, value {above:.3f}% above.\n")


def cells(arguments):
    def row(setups):
        gaps = []
        for seed in range(1, 6):
            cell = gs.generate("schaller", seed=seed, setup_class=setups, families=10, stages=10)
            result = gs.solve(cell, time_limit=arguments.seconds or 1, **settings(arguments))
            gaps.append(100 * (result.value / result.lower_bound - 1))
        return setups, f"{np.mean(gaps):.2f}", f"{max(gaps):.2f}"

    print_table(("Cells of 10×10", "Mean gap, %", "Largest"), map(row, ("SSU", "MSU", "LSU")))


def settings(arguments):
    return {"threads": arguments.threads, "backend": arguments.backend, "seed": 1}


def ranges(text):
    spans = [[int(number) for number in span.split("-")] for span in text.split(",")]
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


TABLES = {
    "speed": speed,
    "ta051": lambda arguments: taillard(arguments, "branch-and-bound", 10, [51]),
    "cells": cells,
    "auto": lambda arguments: taillard(arguments, "auto", 10, arguments.instances),
    "long": lambda arguments: taillard(arguments, "branch-and-bound", 120, arguments.instances),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", default=list(TABLES)[:3], help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--instances", type=ranges, default="1-120", help="for auto and long")
    parser.add_argument("--seconds", type=float, help="in place of each table's own limit")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--backend", default="cpu")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}")
    print(f"{describe_machine()}\n")
    for table in arguments.tables:
        TABLES[table](arguments)


if __name__ == "__main__":
    main()
