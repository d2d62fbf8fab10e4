"""What one stage must do, whatever happens on the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray

# Past this many entries, a second pass over the setup tables costs more time than it is worth.
_MAX_REDUCED_SETUPS = 1_000_000


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Tables are [stage][job] with the jobs sorted by family, or [stage][family] without empty families."""

    jobs: IntArray  # the problem's index of each column
    family: IntArray  # [job]
    family_begins: IntArray  # [family] its first column
    capacity: IntArray  # [stage] machines on all lines
    never: int  # later than any head or tail
    times: IntArray
    visits: NDArray[np.bool_]
    head: IntArray  # the earliest start
    tail: IntArray  # the work that remains after the stage
    first_head: IntArray  # the earliest start as a machine's first job; `never` where skipped
    family_visits: NDArray[np.bool_]
    # A change from family f to g takes at least setup_out[f] + setup_in[g].
    setup_in: IntArray
    setup_out: IntArray

    @property
    def earliest_completion(self) -> IntArray:
        return self.head[-1] + self.times[-1]

    def per_family(self, fold: np.ufunc, table: np.ndarray) -> np.ndarray:
        return _per_family(fold, table, self.family_begins)

    def where_visited(self, table: IntArray) -> IntArray:
        return table if self.visits.all() else np.where(self.visits, table, self.never)


def relax(problem: Problem) -> Relaxation:
    ticks = ticks_of(problem)
    jobs = np.argsort(ticks.family, kind="stable")
    is_new = np.diff(ticks.family[jobs], prepend=-1) > 0
    begins, family = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    used = ticks.family[jobs[begins]]
    times, visits = np.ascontiguousarray(ticks.times[jobs].T), np.ascontiguousarray(ticks.visits[jobs].T)
    family_visits = _per_family(np.logical_or, visits, begins)
    never = ticks.horizon + 1

    setup_in, setup_out = _least_setups(ticks.setups, used, family_visits, never)
    done = np.cumsum(times, axis=0)
    before = done - times
    first_head = head = before + ticks.release[jobs]
    if problem.initial_setups is not None:
        initial = ticks.initial_setups[:, used]
        soonest = np.where(family_visits, initial, never).min(axis=1, keepdims=True)
        ready = np.minimum(initial, soonest + setup_in)[:, family]
        delay = np.where(visits, ready - before, 0)
        delay = delay.max(axis=0) if problem.no_wait else np.maximum.accumulate(delay, axis=0)
        head = np.maximum(head, before + delay)
        first_head = np.maximum(head, initial[:, family])
    return Relaxation(
        jobs=jobs,
        family=family,
        family_begins=begins,
        capacity=np.array(problem.machines) * problem.lines,
        never=never,
        times=times,
        visits=visits,
        head=head,
        tail=done[-1] - done,
        first_head=first_head if visits.all() else np.where(visits, first_head, never),
        family_visits=family_visits,
        setup_in=setup_in,
        setup_out=setup_out,
    )


def _per_family(fold: np.ufunc, table: np.ndarray, begins: IntArray) -> np.ndarray:
    return table if len(begins) == table.shape[-1] else fold.reduceat(table, begins, axis=-1)


def _least_setups(
    setups: IntArray | None, used: IntArray, visits: NDArray[np.bool_], never: int
) -> tuple[IntArray, IntArray]:
    """The column and row reductions of each stage's table, over the families that visit the stage."""
    into, out_of = np.zeros(visits.shape, np.int64), np.zeros(visits.shape, np.int64)
    if setups is None:
        return into, out_of
    for stage, table in enumerate(setups):
        present = np.flatnonzero(visits[stage])
        if len(present) < 2:
            continue
        changes = table.copy() if len(present) == len(table) else table[np.ix_(used[present], used[present])]
        np.fill_diagonal(changes, 2 * never)
        into[stage, present] = changes.min(axis=0)
        if setups.size <= _MAX_REDUCED_SETUPS:
            out_of[stage, present] = (changes - into[stage, present]).min(axis=1)
    return into, out_of
