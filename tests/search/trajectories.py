"""Seeded searches whose every improvement is stored. A change that only moves code must keep them.

After a change of algorithm, `python -m tests.search.trajectories [NAME ...]` stores them anew.
"""

import json
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

from tests.problems import FEATURES, make_problem
from tests.search.support import solve

STORE = Path(__file__).with_suffix(".json")
_MIX = {"weighted-tardiness": 1, "makespan": 2, "setup-time": 3}


class Case(NamedTuple):
    jobs: int
    stages: int
    features: str = ""
    objective: str | dict = "makespan"
    algorithm: str = "auto"
    iterations: int = 24
    changes: dict | None = None


CASES = {
    "few jobs": Case(12, 8, iterations=6),
    "beam": Case(50, 10),
    "beam, flow time": Case(40, 6, "", "flowtime"),
    "beam, job setups": Case(40, 6, "setups"),
    "beam on a surrogate": Case(
        60, 10, iterations=80, changes={"lags": [[job % 3] * 10 for job in range(60)]}
    ),
    "tours": Case(80, 6, "no_wait"),
    "no-wait tardiness": Case(50, 5, "no_wait", "tardiness"),
    "blocking": Case(60, 6, "blocking"),
    "blocking flow time": Case(60, 6, "blocking lags release", "flowtime"),
    "tardiness": Case(60, 6, "release", "weighted-tardiness"),
    "skips": Case(40, 6, "skips overdue", "max-tardiness"),
    "windows": Case(600, 4, "release", "tardiness", iterations=40),
    "shifts": Case(40, 6, "shifts", "tardy-jobs"),
    "shifts, reformulated": Case(40, 10, "shifts"),
    "started work": Case(40, 5, "started split_families", _MIX),
    "cell": Case(40, 6, "families setups"),
    "cell, flow time": Case(130, 5, "families setups", "flowtime"),
    "passing": Case(24, 8, "passing"),
    "short lines": Case(40, 8, "lines"),
    "lines, tardiness": Case(60, 5, "lines overdue", "tardiness"),
    "long lines": Case(100, 8, "", changes={"lines": 2}),
    "lines of parallel machines": Case(60, 3, "lines machines", "flowtime"),
    "parallel machines": Case(50, 6, "machines", "flowtime"),
    "merged machines": Case(60, 8, "machines"),
    "blocking parallel machines": Case(50, 4, "machines blocking"),
    "changeovers": Case(40, 4, "machines split_families skips", "weighted-tardiness"),
    "flexible cell": Case(30, 4, "machines families setups"),
    "repairs": Case(30, 4, "machine_times repairs no_pausing", "flowtime"),
    "deadlines": Case(
        60, 6, "release", "weighted-tardiness", changes={"deadlines": [3300, None, None, None] * 15}
    ),
    "every rule": Case(20, 3, " ".join(sorted(set(FEATURES) - {"no_wait", "max_waits"})), _MIX),
    "ga": Case(20, 6, "", "makespan", "ga", 6),
    "pso-sa": Case(20, 4, "machines", "flowtime", "pso-sa", 6),
    "msa": Case(30, 5, "families setups", "makespan", "msa", 6),
    "ig": Case(30, 8, "", "makespan", "ig", 4),
}


def trajectory(name, threads=1):
    """The value of each improvement, and a checksum of the last schedule."""
    case = CASES[name]
    problem = make_problem(1, case.jobs, case.stages, *case.features.split(), most=99)
    problem = problem.replace(**case.changes or {})
    result = solve(problem, case.algorithm, case.objective, iterations=case.iterations, threads=threads)
    operations = json.dumps(sorted(result.schedule.operations))
    return {"values": [step.value for step in result.history], "schedule": zlib.crc32(operations.encode())}


def stored():
    return json.loads(STORE.read_text())


def store(names):
    known = stored() if STORE.exists() else {}
    for name in names:
        before, known[name] = known.get(name), trajectory(name)
        if before != known[name]:
            print(f"{name}: {before and before['values'][-1]} -> {known[name]['values'][-1]}", flush=True)
    rows = (f"{json.dumps(name)}: {json.dumps(known[name])}" for name in CASES if name in known)
    STORE.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    store(sys.argv[1:] or CASES)
