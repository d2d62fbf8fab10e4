"""Whether every machine has time for its setups."""

from __future__ import annotations

import numpy as np

from gpusched.checker.passing import find_cycle
from gpusched.checker.queues import Queues, line_of, machine_name, stage_of
from gpusched.checker.subject import Subject
from gpusched.checker.ties import TieSearch


def check_setups(subject: Subject, families: Queues, *, one_order: bool) -> None:
    """`one_order` says that tied families must also run in the same order on all machines of a line."""
    stage, family = stage_of(subject, families.machine), families.item
    is_first = np.concatenate(([True], ~families.follows))
    before, free = np.roll(family, 1), np.where(is_first, 0, np.roll(families.end, 1))
    table = subject.ticks.setups
    change = 0 if table is None else table[stage, before, family]
    needed = np.where(is_first, subject.ticks.initial_setups[stage, family], change) * subject.factor
    # A negative gap is an overlap, and was reported as one.
    short = (needed > 0) & (families.start - free < needed)

    if families.tied.any():
        scope = line_of(subject, families.machine) if one_order else families.machine
        doubtful = scope[short]
        if one_order and find_cycle(_as_listed(families)):
            doubtful = scope
        for group in np.intersect1d(doubtful, scope[1:][families.tied]).tolist():
            within = slice(*np.searchsorted(scope, [group, group + 1]))
            if TieSearch(subject, families.take(within)).finds_order():
                short[within] = False
            elif not short[within].any() and find_cycle(_as_listed(families.take(within))):
                at = within.start + int(np.argmax(families.tied[within]))
                subject.flag(
                    "passing",
                    f"no order of the operations that take no time, such as {subject.family(family[at])} on "
                    f"{machine_name(subject, families.machine[at])}, suits both the setups and all stages",
                )

    def lacks(at: int, what: str) -> str:
        return (
            f"{subject.family(family[at])} starts on {machine_name(subject, families.machine[at])} "
            f"at {subject.time(families.start[at])}, but {what} takes {subject.time(needed[at])}"
        )

    subject.flag_each("initial-setup", short & is_first, lambda at: lacks(at, "its initial setup"))
    subject.flag_each(
        "setup",
        short & ~is_first,
        lambda at: lacks(at, f"{subject.family(before[at])} ends at {subject.time(free[at])} and the setup"),
    )


def _as_listed(queues: Queues) -> Queues:
    """The same entries with every tie settled in their present order."""
    position = np.arange(len(queues.item))
    return Queues(queues.machine, queues.item, position, position + 1, queues.listed_at)
