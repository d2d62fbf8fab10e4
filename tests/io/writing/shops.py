"""Small shops with valid results, built without a search so that these tests compile nothing."""

from collections import defaultdict

import numpy as np

import gpusched as gs
from gpusched.model.problem import ticks_of

AWKWARD_NAMES = [
    "=1+1",
    "'=1+1",
    "@SUM(A1)",
    "-5",
    "#N/A",
    "007",
    "</script><img src=x onerror=alert(1)>",
    "$x^{2$ \\frac",
    "[red]bold[/]",
    "\x1b[31mred\x07",
    'two\nlines, "quoted"; more',
    "_x0041_",
    " padded ",
    "padded",
    "注文一",
    "Заказ",
    "طلب",
    "😀",
]


def result_for(problem, order=None, objective="makespan"):
    """Families go round the lines and machines, and each job starts as early as it can."""
    jobs = range(problem.num_jobs)
    family = list(jobs) if problem.families is None else problem.families.tolist()
    order = sorted(jobs, key=family.__getitem__) if order is None else order
    ticks = ticks_of(problem)
    free, last, operations = defaultdict(int), {}, []
    for job in order:
        ready, line = int(ticks.release[job]), family[job] % problem.lines
        for stage in np.flatnonzero(ticks.visits[job]).tolist():
            machine = family[job] // problem.lines % problem.machines[stage]
            key = (line, stage, machine)
            setup = 0 if key in last else ticks.initial_setups[stage, family[job]]
            if key in last and ticks.setups is not None:
                setup = ticks.setups[stage, last[key], family[job]]
            start = max(ready, free[key] + int(setup))
            ready = free[key] = start + int(ticks.times[job, stage])
            last[key] = family[job]
            times = [time if ticks.scale == 1 else time / ticks.scale for time in (start, ready)]
            operations.append(gs.Operation(job, stage, machine, line, *times)._asdict())
    document = {"objective": objective, "operations": operations}
    value = gs.check(problem, document).value
    if problem.passing == "any":
        order = list(dict.fromkeys(op["job"] for op in sorted(operations, key=lambda op: op["start"])))
    document |= {"value": value, "lower_bound": value // 2, "status": "feasible", "order": list(order)}
    document |= {"stop_reason": "iterations", "algorithm": "neh", "backend": "cpu", "seed": 1}
    document |= {"iterations": 3, "evaluations": 1200, "seconds": 0.5, "compile_seconds": 0.0}
    document["history"] = [
        {"value": value + 4, "seconds": 0.1, "evaluations": 10},
        {"value": value, "seconds": 0.2, "evaluations": 500},
    ]
    return gs.Result.from_dict(problem, document)


def random_times(jobs, stages):
    return np.random.default_rng(jobs).integers(5, 60, (jobs, stages))


def bakery():
    """By hand: Mix runs a setup 0-1, Rye 1-4, Spelt 4-6, a setup 6-8 and Bun 8-12. Bun ends at 15, 5 late."""
    return gs.Problem(
        [[3, 5], [2, 1], [4, 2]],
        families=["Bread", "Bread", "Sweet"],
        setups=[[[0, 2], [9, 0]], [[0, 3], [9, 0]]],
        initial_setups=[[1, 7], [0, 7]],
        due=[9, None, 10],
        job_names=["Rye", "Spelt", "Bun"],
        stage_names=["Mix", "Bake"],
    )


def awkward():
    count = len(AWKWARD_NAMES)
    return gs.Problem(
        random_times(count, 3),
        families=[at % 3 for at in range(count)],
        due=[100] * count,
        job_names=AWKWARD_NAMES,
        stage_names=["=cmd|x", "<b>$a_{$</b>", "切断"],
        family_names=["_hidden", "+$\\bad$", "<i>\x1b[2J"],
    )


SHOPS = {
    "one-operation": lambda: gs.Problem([[4]]),
    "cell": bakery,
    "parallel-lines": lambda: gs.Problem(random_times(9, 3), machines=[2, 1, 3], lines=2),
    "decimals": lambda: gs.Problem([[0.1, 2.25], [1e-05, 0.2], [3, 1.5]], release=[0, 0.5, 0]),
    "skips": lambda: gs.Problem([[5, 2, None], [None, 3, 1], [None, None, 4], [1, 1, 1]]),
    "zeros": lambda: gs.Problem(
        [[0, 0], [0, 0], [0, 0], [2, 1]],
        setups=[[0, 0, 9, 9], [9, 0, 0, 9], [9, 9, 0, 0], [9, 9, 9, 0]],
    ),
    "huge-times": lambda: gs.Problem([[10**16 + 1, 3], [7, 10**16 + 3]]),
    "awkward-names": awkward,
}
