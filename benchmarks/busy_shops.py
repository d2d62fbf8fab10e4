"""`auto` on shops with details, beside simple rules and another checkout."""

import argparse
import json
import os
import subprocess
import sys
import tracemalloc
from functools import partial
from unittest import mock

import numpy as np

import gpusched as gs

# Jobs, stages, objective and details.
BUSY = [
    (100, 10, "weighted-tardiness", "skips releases setups"),
    (150, 8, "makespan", "skips releases machines"),
    (200, 10, "flowtime", "no-wait releases"),
    (300, 10, "weighted-tardiness", "families releases"),
    (400, 6, "weighted-tardiness", "skips setups machines"),
    (500, 10, "flowtime", "skips releases lines"),
    (1000, 20, "makespan", "skips"),
    (2000, 10, "tardiness", "releases machines"),
    (2000, 10, "makespan", "no-wait"),
    (3000, 6, "weighted-tardiness", "families skips machines"),
    (5000, 10, "weighted-flowtime", "skips releases"),
    (20_000, 5, "weighted-tardiness", "skips releases machines"),
]
# With the rules and objectives of real plants.
PLANTS = [
    (100, 10, "makespan", "skips releases blocking lags"),
    (150, 8, "max-tardiness", "releases setups"),
    (200, 6, "weighted-tardiness", "machines by-machine families split shifts"),
    (300, 10, "weighted-tardiness", "skips releases started"),
    (300, 8, {"tardiness": 1, "setup-time": 3}, "releases families split"),
    (400, 6, "weighted-tardy-jobs", "releases machines repairs"),
    (600, 8, "weighted-tardiness", "releases families lines"),
    (1000, 10, "flowtime", "releases lags shifts no-pausing"),
    (2000, 6, "weighted-tardiness", "releases machines families split started"),
    (2000, 10, "max-tardiness", "skips releases machines"),
    (5000, 5, {"makespan": 100, "tardiness": 1}, "skips releases blocking"),
    (20_000, 10, "makespan", "releases blocking"),
]
# Stages, objective and details, for the longest shops.
LONG = [
    (10, "flowtime", ""),
    (10, "makespan", "no-wait"),
    (8, "makespan", "machines blocking"),
    (10, "weighted-tardiness", "skips releases"),
    (5, "weighted-tardiness", "skips releases machines"),
    (10, "tardiness", "releases lines"),
    (5, "weighted-tardiness", "releases families"),
]
PURE = [(100, 20, "makespan", ""), (400, 40, "makespan", ""), (200, 10, "flowtime", "")]
PURE += [(300, 10, "makespan", "no-wait"), (100, 10, "makespan", "three"), (200, 10, "makespan", "lines")]
# For each member, its row of the support table or its name in the policy, and two shops that it is for.
MEMBERS = {
    "windowed chains": ("windowed", BUSY[0], BUSY[10]),
    "queue chains": ("queues", BUSY[1], BUSY[7]),
    "fitting": ("fitting", PLANTS[0], BUSY[2]),
    "tours": ("tours", (300, 10, "makespan", "no-wait"), BUSY[8]),
    "windowed chains that screen": ("windowed line", (150, 5, "tardiness", "releases lines"), PLANTS[6]),
    "fitting on parallel machines": (
        "fitting",
        (300, 8, "makespan", "machines no-wait"),
        (1000, 8, "flowtime", "machines blocking"),
    ),
    "merged machines": (
        "BEAM_ON_MERGED_MACHINES",
        (300, 20, "makespan", "skips machines"),
        (1500, 8, "makespan", "machines"),
    ),
    "balancing": ("balancing", PURE[5], (100, 5, "makespan", "lines")),
    "line by line": ("LINE_BY_LINE", BUSY[5], (200, 10, "flowtime", "lines")),
}
_MOST_FAMILIES = 1400  # their setups stay within the limit on 20 stages
_LONG_JOBS = 12_500, 50_000
HARMLESS = ("one-release", "one-skip", "one-setup", "passing")


def drawn_cases(count, seed):
    """Sizes, objectives and combinations of details that no tuning has seen, with a new seed."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        jobs, stages = int(100 * 200 ** (rng.random() ** 2)), int(rng.choice([3, 5, 8, 12, 20]))
        details = [detail for detail in ("skips", "releases") if rng.random() < 0.6]
        details.append(rng.choice(["", "machines", "lines", "no-wait", "passing"]))
        details.append(rng.choice(["", "families", "setups" if jobs < 600 else ""]))
        objective = rng.choice(["makespan", "flowtime", "tardiness", "weighted-tardiness"])
        yield jobs, stages, str(objective), " ".join(filter(None, details))


def busy_shop(jobs, stages, details, seed):
    """Large details: a fifth of the operations skipped, releases over most of the horizon, and long setups."""
    rng, fields, details = np.random.default_rng([seed, jobs, stages]), {}, details.split()
    times, machines = rng.integers(1, 100, (jobs, stages)), np.full(stages, 3 if "three" in details else 1)
    skipped = np.zeros(times.shape, bool)
    units = min(_MOST_FAMILIES, max(2, jobs // 15)) if "families" in details else jobs
    if "machines" in details:
        machines = rng.integers(1, 5, stages)
        times *= machines
    if "skips" in details:
        skipped = rng.random(times.shape) < 0.2
        skipped[skipped.all(axis=1), 0] = False
    if "families" in details:
        fields["families"] = np.arange(jobs) % units
    if "setups" in details or "families" in details:
        fields["setups"] = rng.integers(1, 50, (stages, units, units)) * (1 - np.eye(units, dtype=int))
    lines = 4 if "lines" in details else 1
    work = np.where(skipped, 0, times)
    horizon = int(
        (work.sum(axis=0) / machines / lines).max() * (1.3 if {"no-wait", "setups"} & {*details} else 1)
    )
    release = rng.integers(0, 0.7 * horizon, jobs) if "releases" in details else np.zeros(jobs, int)
    due = (
        release + work.sum(axis=1) + rng.integers(0, (0.25 if "releases" in details else 0.8) * horizon, jobs)
    )
    if "one-release" in details:
        release[0] = 1
    if "one-skip" in details:
        skipped[np.unravel_index(times.argmin(), times.shape)] = True
    if "one-setup" in details:
        fields["setups"] = np.zeros((stages, jobs, jobs), int)
        fields["setups"][0, 0, 1] = 1
    if "deadlines" in details:
        fields["deadlines"] = due + 2 * horizon
    if "passing" in details:
        fields["passing"] = "any"
    fields |= {
        "due": due,
        "weights": rng.integers(1, 10, jobs),
        "lines": lines,
        "no_wait": "no-wait" in details,
    }
    fields |= plant_rules(details, rng, times.shape, horizon)
    times = np.where(skipped, None, times).tolist()
    if "by-machine" in details:
        times = [
            [by_machine(time, count, rng) for time, count in zip(row, machines, strict=True)] for row in times
        ]
    problem = gs.Problem(times, machines=machines, release=release, **fields)
    return begun(problem, horizon // 10) if "started" in details else problem


def plant_rules(details, rng, shape, horizon):
    """A day has 1,440 ticks, of which a third are off, and each stage has three repairs."""
    spans = [{"start": 960, "end": 1440, "every": 1440}] * ("shifts" in details)
    for stage in range(shape[1] * ("repairs" in details)):
        starts = rng.integers(0, horizon, 3).tolist()
        spans += [{"start": at, "end": at + horizon // 30, "stage": stage, "machine": 0} for at in starts]
    rules = {"downtime": spans} if spans else {}
    if "lags" in details:
        rules["lags"] = rng.integers(0, 100, shape)
    flags = {
        "blocking": ("blocking", True),
        "split": ("split_families", True),
        "no-pausing": ("pausing", False),
    }
    return rules | dict(flags[detail] for detail in details if detail in flags)


def by_machine(time, count, rng):
    return time and np.ceil(time * rng.uniform(0.6, 1.4, count)).astype(int).tolist()


def begun(problem, now):
    """The plant has followed the due dates until `now`."""
    unit = (
        np.arange(problem.num_jobs)
        if problem.families is None or problem.split_families
        else problem.families
    )
    order = np.lexsort((problem.due, unit, np.bincount(unit, problem.due)[unit]))
    plan = gs.solve(problem, "tardiness", "sa", initial=order, callback=lambda _: True, iterations=1)
    return problem.replace(started=[work for work in plan.schedule if work.start < now], now=now)


def best_rule(problem, objective):
    times = np.array([[np.min(time or 0) for time in row] for row in problem.to_dict()["times"]], float)
    work = times.sum(axis=1)
    keys = [problem.due, problem.release, problem.due - work, work, work / problem.weights]
    keys.append(times @ np.linspace(1, -1, problem.num_stages))
    if problem.families is not None and not problem.split_families:
        keys = [
            np.append(np.bincount(problem.families, key) / np.bincount(problem.families), key) for key in keys
        ]
    return gs.evaluate(problem, np.array(keys, float), objective).min()


def solved(case, seconds, seed, checkout=None):
    if checkout is None:
        jobs, stages, objective, details = case
        return gs.solve(
            busy_shop(jobs, stages, details, seed), objective, time_limit=seconds, threads=2, seed=seed
        ).value
    command = [sys.executable, __file__, "--one", json.dumps([case, seconds, seed])]
    return int(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": checkout}))


def print_row(*cells):
    print(
        f"| {' | '.join(f'{cell:.2f}' if isinstance(cell, float) else str(cell) for cell in cells)} |",
        flush=True,
    )


def print_flow_time_in_disguise(seconds, seed):
    """Each order is judged by its plain flow time."""
    problem = busy_shop(200, 10, "", seed)
    disguises = {
        "flowtime": problem,
        "tardiness": problem.replace(due=[0] * 200),
        "weighted-flowtime": problem.replace(weights=[1001] + [1000] * 199),
    }
    pure, *values = (
        gs.evaluate(problem, gs.solve(shop, name, time_limit=seconds, threads=2, seed=seed).order, "flowtime")
        for name, shop in disguises.items()
    )
    print_row(
        "200×10, flowtime as tardiness; with nearly equal weights",
        *(100 * (value / pure - 1) for value in values),
    )


def print_ablation(seconds, seed):
    from gpusched import support  # an older checkout may lack these
    from gpusched.search import members, policy

    def without(name):
        if name in support.TABLE:
            return mock.patch.dict(support.TABLE, {name: support.Row(support.Scope(objectives=set()))})
        return mock.patch.object((vars(members) | vars(policy))[name], "takes", lambda shop: False)

    print_row("Without", "Shop", "Percent lost")
    for member, (row, *cases) in MEMBERS.items():
        for case in cases:
            whole = solved(case, seconds, seed)
            with without(row):
                print_row(
                    member, "{}×{}, {}: {}".format(*case), 100 * (solved(case, seconds, seed) / whole - 1)
                )


def print_long(seconds, seed):
    """Memory is the peak of what a second search allocates, since tracing slows it. The seconds leave out compiling."""
    print_row("Shop", *(f"{jobs:,} jobs: percent above the best rule; seconds; MB" for jobs in _LONG_JOBS))
    for stages, objective, details in LONG:
        cells = []
        for jobs in _LONG_JOBS:
            problem = busy_shop(jobs, stages, details, seed)
            rule = best_rule(problem, objective)
            solve = partial(gs.solve, problem, objective, time_limit=seconds, threads=2, seed=seed)
            result = solve()
            tracemalloc.start()
            solve()
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            cells.append(f"{100 * (result.value / rule - 1):.1f}; {result.seconds:.2f}; {megabytes:.0f}")
        print_row(f"{stages} stages, {objective}: {details}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "table",
        nargs="?",
        choices=("busy", "plants", "drawn", "long", "harmless", "ablation"),
        default="busy",
    )
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--against", help="a checkout to compare the busy, plants or drawn shops with")
    parser.add_argument("--times", type=float, default=10, help="it gets this many times the time")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    seconds, seed = arguments.seconds, arguments.seed
    if arguments.one:
        print(solved(*json.loads(arguments.one)))
    elif arguments.table == "long":
        print_long(seconds, seed)
    elif arguments.table == "ablation":
        print_ablation(seconds, seed)
    elif arguments.table == "harmless":
        print_row("Percent lost", *HARMLESS)
        for *size, details in PURE:
            pure = solved((*size, details), seconds, seed)
            values = [solved((*size, f"{details} {detail}"), seconds, seed) for detail in HARMLESS]
            print_row("{}×{}, {} {}".format(*size, details), *(100 * (value / pure - 1) for value in values))
        print_flow_time_in_disguise(seconds, seed)
    else:
        print_row(
            "Shop", "Value", "Percent above the best rule", *["the other checkout"] * bool(arguments.against)
        )
        for case in {"busy": BUSY, "plants": PLANTS, "drawn": drawn_cases(24, seed)}[arguments.table]:
            value, rivals = (
                solved(case, seconds, seed),
                [best_rule(busy_shop(*case[:2], case[3], seed), case[2])],
            )
            if arguments.against:
                rivals.append(solved(case, arguments.times * seconds, seed, arguments.against))
            print_row("{}×{}, {}: {}".format(*case), value, *(100 * (value / rival - 1) for rival in rivals))


if __name__ == "__main__":
    main()
