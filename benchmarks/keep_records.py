"""Add to records.csv each run of a plain flow shop that beats its published value and our own record.

`order` lists the jobs, from 0, on the first stage. With passing, `changes` has an entry for each later stage,
parted by "|": the `place:job` pairs in which its order differs from that of the stage before.
"""

import argparse
import csv
import re
from itertools import pairwise
from pathlib import Path

from gpusched.experiments.running.changes import parse_variant
from gpusched.experiments.running.run_file import read_runs

FIELDS = ("instance", "objective", "passing", "value", "published", "order", "changes")


def stage_orders(run):
    orders = [[] if "operations" in run else run["order"] for _ in range(run["stages"])]
    for operation in sorted(run.get("operations", ()), key=lambda operation: operation["start"]):
        orders[operation["stage"]].append(operation["job"])
    return orders


def record_of(run, passing):
    orders = stage_orders(run)
    changes = (
        " ".join(f"{place}:{job}" for place, job in enumerate(order) if job != before[place])
        for before, order in pairwise(orders)
    )
    name = re.sub(r"_Gap(\.txt)?$", "", run["instance"])
    cells = name, run["objective"], passing, run["value"], run["best_known"], " ".join(map(str, orders[0]))
    return dict(zip(FIELDS, (*cells, "|".join(changes) if passing == "any" else ""), strict=True))


def best_of(rows):
    """One for each instance, objective and rule. A schedule with passing must also beat our permutation."""
    best = {}
    for row in sorted(rows, key=lambda row: (int(row["value"]), row["passing"] != "none")):
        key = row["objective"], row["instance"]
        if ("none", *key) not in best:
            best.setdefault((row["passing"], *key), row)
    return [best[key] for key in sorted(best)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, nargs="+", help="from gpusched bench")
    parser.add_argument("--records", type=Path, default=Path(__file__).with_name("records.csv"))
    arguments = parser.parse_args()
    rows = list(csv.DictReader(arguments.records.read_text().splitlines()))
    for run in (run for path in arguments.runs for run in read_runs(path) if run["status"] != "failed"):
        changes = parse_variant(run["variant"])
        passing, is_plain = changes.get("passing", "none"), changes.keys() <= {"passing", "relabel"}
        if is_plain and run["value"] < (run["best_known"] or 0):
            rows.append(record_of(run, passing))
    with arguments.records.open("w", newline="") as file:
        writer = csv.DictWriter(file, FIELDS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(best_of(rows))


if __name__ == "__main__":
    main()
