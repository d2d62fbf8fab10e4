"""msa at preset lin2011: its speed against the same algorithm in scalar C, and how often it is optimal.

Run as `python benchmarks/msa_speed.py`. It needs a C compiler and the extra `exact`.
"""

import argparse
import statistics

import numpy as np
from harness import best_seconds, build_c, call_c, describe_machine, print_table

import gpusched as gs

SETUP_CLASSES = ("SSU", "MSU", "LSU")
SMALL_SIZES = ((3, 3), (3, 4), (4, 4))


def solve(cell, seed):
    return gs.solve(cell, algorithm="msa", options={"preset": "lin2011"}, seed=seed, threads=1, backend="cpu")


def solve_in_c(library, cell, lower_bound, seed):
    """The makespan, the job order and the number of evaluations."""
    sizes = np.bincount(cell.families)
    bounds = np.cumsum([0, len(sizes), *sizes]).astype(np.int32)
    times, setups = (np.ascontiguousarray(x, np.int32) for x in (cell.times, cell.setups.transpose(1, 2, 0)))
    best, evaluations = np.zeros(bounds[-1], np.int32), np.zeros(1, np.int64)
    shop = (len(sizes), cell.num_stages, bounds, times, setups)
    value = call_c(library.msa, *shop, lower_bound, seed, best, evaluations)
    order = np.concatenate([best[bounds[family + 1] : bounds[family + 2]] for family in best[: len(sizes)]])
    return value, order, int(evaluations[0])


def speed_row(library, setup_class, seed, repeats):
    """Both stop at the lower bound, each at its own moment, so the ratio is of evaluations a second."""
    cell = gs.generate("schaller", seed=seed, setup_class=setup_class, families=10, stages=10)
    ours = solve(cell, seed)
    value, order, evaluations = solve_in_c(library, cell, ours.lower_bound, seed)
    assert gs.evaluate(cell, order) == value, "the C baseline misprices its order"
    if min(value, ours.value) > ours.lower_bound:
        assert evaluations == ours.evaluations, "the two runs differ in length"
    our_seconds, c_seconds = best_seconds(
        lambda: solve(cell, seed), lambda: solve_in_c(library, cell, ours.lower_bound, seed), repeats=repeats
    )
    ratio = (ours.evaluations / our_seconds) / (evaluations / c_seconds)
    name = f"{setup_class}, {cell.num_jobs} jobs"
    return name, ours.value, value, f"{our_seconds:.3f}", f"{c_seconds:.3f}", round(ratio, 2)


def optimum_row(setup_class, families, stages, instances):
    """An instance that `exact` does not close counts as a miss."""
    proven = found = 0
    for seed in range(1, instances + 1):
        cell = gs.generate("schaller", seed=seed, setup_class=setup_class, families=families, stages=stages)
        exact = gs.solve(cell, algorithm="exact", time_limit=10, seed=seed)
        proven += exact.status == "optimal"
        found += exact.status == "optimal" and solve(cell, seed).value == exact.value
    return f"{setup_class} {families}×{stages}", instances, proven, found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", type=int, default=2, help="10×10 cells of each setup class")
    parser.add_argument("--small", type=int, default=10, help="cells of each 3 and 4-family class")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    print(describe_machine(), "\n")

    library = build_c("msa.c")
    seeds = range(1, 3 * arguments.large + 1)
    if rows := [speed_row(library, SETUP_CLASSES[seed % 3], seed, arguments.repeats) for seed in seeds]:
        print_table(("Cell", "Makespan", "In C", "Seconds", "In C", "Times as fast"), rows)
        print(f"Geometric mean: {statistics.geometric_mean(row[-1] for row in rows):.2f} times as fast\n")

    if arguments.small:
        rows = [optimum_row(name, *size, arguments.small) for name in SETUP_CLASSES for size in SMALL_SIZES]
        print_table(("Class", "Instances", "Proven by exact", "Found by msa"), rows)
        print(f"Proven optimum found on {sum(row[3] for row in rows) / sum(row[1] for row in rows):.1%}")


if __name__ == "__main__":
    main()
