"""One line with all its details, as deep chains and fitting see it. It counts working time."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from gpusched.backends.hinges import on_working_clock
from gpusched.backends.plant import ARRIVAL, FIRST_FAMILY, FIRST_FREE, SKIPPED
from gpusched.backends.shop import Shop
from gpusched.model.quantities import IntArray

_QUICK_JOB = 0.8  # of a mean one


class Details(NamedTuple):
    """The terms of the transition that a kernel is compiled with."""

    setups: bool
    skips: bool
    lags: bool
    holds: bool  # blocking or no-wait
    no_wait: bool
    lines: bool = False  # a slot whose release is SKIPPED ends one line, and the next begins


class Parallel(NamedTuple):
    """For fitting, where some stage has several machines; see cpu/fitting/parallel.py."""

    machine_start: Any  # [stage], and then the number of machines
    halvings: Any  # [stage] of its lost time, which matters less among many machines
    leads: Any  # [stage]: how long a quick job takes to reach it


class SingleLine(NamedTuple):
    rows: Any  # [slot]: its release; its time on each stage, or SKIPPED; any lags after them
    holds: Any  # [stage] whether a job stays until it can go on
    family: Any
    setups: Any  # [from][to][stage]; the last `from` is an empty machine
    first_state: Any  # when each machine is free and then, with setups, its family
    parallel: Any = None


class Fitter(Protocol):
    """A beam on the calling thread, whose guide is the time that the machines lose, less each job's toll."""

    def plant(self, state: Any, pool: IntArray, tolls: Any, width: int, levels: int) -> None:
        """A tree that will place `levels` of the pool's jobs after this state."""

    def descend(self, levels: int) -> None: ...

    def best(self) -> tuple[IntArray, Any]:
        """The best leaf's places in the pool, and its state. Once the pool is empty, the best ends first."""


def single_line_of(shop: Shop, word: Any, scale: float = 1) -> tuple[SingleLine, Details]:
    ticks, plant, families, no_wait = shop.ticks, shop.plant, shop.profile.families, shop.problem.no_wait

    def scaled(table: IntArray) -> Any:
        return (
            table
            if scale == 1
            else np.where(table == SKIPPED, SKIPPED, np.rint(table * scale).clip(0, 2**30))
        )

    setups = np.zeros((families + 1, families, shop.problem.num_stages), word)
    for stage, table in enumerate(() if ticks.setups is None else ticks.setups):
        setups[:-1, :, stage] = scaled(table)
    setups[-1] = scaled(ticks.initial_setups.T[:families])
    holds, skips = ticks.blocking | no_wait, bool((plant.times == SKIPPED).any())
    details = Details(shop.has_setups, skips, bool(plant.lags.any()), bool(holds.any()), no_wait)
    rows = [on_working_clock(shop, plant.jobs[:, ARRIVAL]), plant.times, *[plant.lags] * details.lags]
    machines = plant.machines[: shop.machines.sum()]
    state = [scaled(on_working_clock(shop, machines[:, FIRST_FREE]))]
    state += [machines[:, FIRST_FAMILY] % (families + 1)] * shop.has_setups
    rows_in_words = scaled(np.column_stack(rows)).astype(word, order="C")
    parallel = None
    if shop.machines.max() > 1:
        means = (ticks.times + ticks.lags).mean(axis=0)
        halvings = np.rint(1.5 * np.log2(shop.machines / shop.machines.min()))
        tables = shop.tables.machine_start, halvings, _QUICK_JOB * scale * (means.cumsum() - means)
        parallel, state = Parallel(*(table.astype(word) for table in tables)), [*state, state[0][:1]]
    family, first_state = shop.tables.family.astype(word), np.concatenate(state).astype(word)
    return SingleLine(rows_in_words, holds, family, setups, first_state, parallel), details


def without_skips(line: SingleLine, details: Details) -> tuple[SingleLine, Details]:
    """A job passes through the stages that it skips, in no time. The line must have no setups."""
    rows, stages = line.rows.copy(), len(line.holds)
    rows[:, 1:][np.tile(rows[:, 1 : 1 + stages] == SKIPPED, 1 + details.lags)] = 0
    return line._replace(rows=rows), details._replace(skips=False)


def mirror_image(line: SingleLine) -> SingleLine:
    """Of a line without releases, skips, lags or setups."""
    return line._replace(
        rows=np.hstack([line.rows[:, :1], line.rows[:, :0:-1]]), holds=np.roll(line.holds[::-1], -1)
    )
