"""The notes that tell the user how the table of jobs was understood."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.io.tables import words
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.table import Table, listed

DEFAULTS = {"release": 0.0, "weight": 1.0}
_MOST_STAGES = 60  # a column taken for a stage by mistake must be seen


def describe_jobs(
    table: Table, roles: Roles, long_form: bool, arguments: dict[str, Any], values: dict[str, Floats]
) -> list[str]:
    each = "row per operation" if long_form else "column per job" if table.body.transposed else "row per job"
    notes = [
        f"Jobs (one {each}): {listed(arguments['job_names'])}",
        f"Stages: {listed(arguments['stage_names'], _MOST_STAGES)}",
        *roles.describe(),
    ]
    if skipped := int(np.ma.count_masked(arguments["times"])):
        notes.append(f"Skipped operations (no time given): {skipped:,}")
    if zeros := int((arguments["times"].filled(1) == 0).sum()):
        notes.append(
            f"Times of 0: {zeros:,}; these still queue at their machine, while an empty cell skips it"
        )
    if "quantity" in roles.named:
        notes.append("The times were multiplied by the quantity")
    if "weight" in values and "prio" in words.key(roles.named["weight"].label):
        notes.append("Priority is a weight: a larger number matters more")
    for role, numbers in values.items():
        if empty := int(np.isnan(numbers).sum()):
            notes.append(
                f"Jobs without a {role}: {empty:,}"
                + (f", taken as {DEFAULTS[role]:g}" if role in DEFAULTS else "")
            )
    return notes
