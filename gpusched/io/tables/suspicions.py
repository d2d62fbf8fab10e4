"""Columns whose header passes for a stage, but whose numbers or neighbours speak against it."""

from __future__ import annotations

from collections import Counter

import numpy as np

from gpusched.io.tables import words
from gpusched.io.tables.amounts import Floats
from gpusched.io.tables.header import LEVELS
from gpusched.io.tables.roles import Roles
from gpusched.io.tables.spelling import is_clock_time, looks_numeric

# With fewer jobs, real times show these patterns by chance.
_FEWEST_JOBS = 3
_FEWEST_FOR_A_TREND = 6


def weigh_neighbours(roles: Roles) -> None:
    """Beside M1, M2 and M3, or beside plain numbers, a column of another kind is probably something else."""
    stems = [(words.numbered(column.label) or (None,))[0] for column in roles.times]
    usual, count = Counter(stems).most_common(1)[0]
    numbered = usual is not None and count > 1 and 2 * count > len(stems)
    numbered &= len(usual or "") < 2 or bool(
        words.kind_of(f"{usual} 1") == "stage" and not words.means(usual, "craft")
    )
    clocks = [all(map(is_clock_time, column.distinct[:20])) for column in roles.times]
    groups: set[str] = set()
    for column, stem, clock in zip(roles.times, stems, clocks, strict=True):
        group, _, part = column.label.partition(LEVELS)
        is_stage = words.kind_of(column.label) == "stage"
        if column in roles.confirmed:
            continue
        if stem == "machine" and "time" in stems:
            roles.doubt(column, "may hold the machine's number, as in a job shop, which cannot be modelled")
        elif part and group in groups and sum(c.label.endswith(LEVELS + part) for c in roles.times) > 1:
            roles.doubt(column, f"is a second column for {group!r:.60}")
        elif (
            clock
            and not all(clocks)
            and not is_stage
            and not column.unit
            and not words.mentions(column.label, "weak_craft")
        ):
            roles.doubt(column, "may hold a time of day, such as when a job is due", "due")
        elif numbered and stem is None and not is_stage:
            roles.doubt(column, "is not named like the stages beside it")
        elif not words.may_be_stage(column.label) and 2 * sum(map(looks_numeric, column.distinct)) < len(
            column.distinct
        ):
            roles.doubt(column, "is mostly text")
        groups.add(group)
    roles.account.pause()


def weigh_numbers(roles: Roles, times: Floats) -> None:
    jobs, stages = times.shape
    filled = np.nan_to_num(times)
    sums, typical = filled.sum(axis=1), np.median(filled, axis=0)
    plausible = [column in roles.confirmed or words.may_be_stage(column.label) for column in roles.times]
    clocks = all(is_clock_time(cell) for column in roles.times for cell in column.distinct[:5])
    if (
        clocks
        and stages > 1
        and jobs >= _FEWEST_JOBS
        and (np.diff(filled) > 0).all()
        and (np.diff(filled) < filled[:, :1] / 2).all()
    ):
        roles.account.warn(
            "the times rise along every row, as times of day would, but were read as durations"
        )
    for at, column in enumerate(roles.times):
        if words.role_of(column.label) == "lag" and column not in roles.confirmed:
            roles.account.warn(
                f"{column.title} was taken for a stage; if it holds no machine, it belongs on a sheet Transport",
                {column.flag("keep"): "if it does"},
            )
        if column in roles.confirmed or words.kind_of(column.label) == "stage" or stages < 2:
            continue
        own, enough = filled[:, at], jobs >= _FEWEST_JOBS
        others, steps, rest = sums - own, np.diff(own), np.delete(typical, at)
        unnamed_first = at == 0 and "job" not in roles.named
        distinct_ids = unnamed_first and (own % 1 == 0).all() and len(np.unique(own)) == jobs
        stranger = not plausible[at] and 2 * sum(plausible) >= stages
        if enough and stages > 2 and own.any() and np.allclose(own, others, rtol=1e-9):
            roles.doubt(column, "is the sum of the other stages")
        elif enough and (steps == 1).all() and (unnamed_first or jobs >= _FEWEST_FOR_A_TREND):
            roles.doubt(column, "counts upwards, like an id", "job")
        elif distinct_ids and jobs >= _FEWEST_FOR_A_TREND and ((steps > 0).all() or np.ptp(own) == jobs - 1):
            roles.doubt(column, "looks like an id", "job")
        elif enough and stages > 2 and at in (0, stages - 1) and (own > others).all():
            role = "job" if distinct_ids else "due"
            roles.doubt(column, f"exceeds all other stages together, so it may be the {role}", role)
        elif (
            enough
            and not plausible[at]
            and stages > 2
            and not rest.min() / 4 <= typical[at] <= 3 * rest.max()
        ):
            roles.doubt(column, "is on another scale than the stages beside it")
        elif (
            stranger
            and jobs > _FEWEST_JOBS
            and 2 * len(column.distinct)
            <= min(jobs, *(len(c.distinct) + 1 for c in roles.times if c is not column))
        ):
            roles.doubt(column, "repeats a few values, as a setting does")
        elif stranger:
            choices = {column.flag("ignore"): "if it is no time", column.flag("keep"): "if it is"}
            roles.account.warn(f"{column.title} was taken for a stage only because it holds numbers", choices)
