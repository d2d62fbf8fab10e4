"""The beam's speed beside that of another checkout. Run: python benchmarks/beam_speed.py CHECKOUT"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import describe_machine, print_table

# Instance, objective and width.
CASES = (
    ("ta051", "makespan", 50_000),
    ("ta081", "makespan", 20_000),
    ("ta111", "makespan", 2000),
    ("ta081", "flowtime", 20_000),
)
_TURNS = 5
_WORKER = """
import sys, gpusched as gs
for line in sys.stdin:
    name, objective, width, threads = line.split()
    options = {"width": int(width)}
    result = gs.solve(gs.read(name), objective, "beam", backend="cpu", threads=int(threads), seed=1, options=options)
    print(result.seconds, result.evaluations, flush=True)
"""


def start_worker(checkout):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(Path(checkout).resolve())}
    return subprocess.Popen([sys.executable, "-c", _WORKER], cwd=checkout, env=environment, **pipes)


def children_per_second(worker, *task):
    print(*task, file=worker.stdin, flush=True)
    seconds, children = map(float, worker.stdout.readline().split())
    return children / seconds


def measure(case, workers):
    """The checkouts take turns, so that noise hits both alike."""
    cells = ["{}, {}, {:,} wide".format(*case)]
    for threads in (1, 2):
        turns = [[children_per_second(worker, *case, threads) for worker in workers] for _ in range(_TURNS)]
        ours, theirs = np.transpose(turns)
        cells.append(f"{np.median(ours) / 1e6:.0f}; {np.median(ours / theirs):.2f}×")
    return cells


def main():
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print(f"{describe_machine()}. Million children a second; and over the other checkout\n")
    with start_worker(Path(__file__).parents[1]) as ours, start_worker(sys.argv[1]) as theirs:
        print_table(("Search", "One thread", "Two"), (measure(case, (ours, theirs)) for case in CASES))


if __name__ == "__main__":
    main()
