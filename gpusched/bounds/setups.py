"""The least that setups can take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.model.quantities import IntArray
from gpusched.model.ticks import Ticks, exact_sum

# Past this many entries, a second pass over the setup tables costs more time than it is worth.
_MAX_REDUCED_SETUPS = 1_000_000


class LeastSetups(NamedTuple):
    """Tables are [stage][family]. A change from f to g takes at least out_of[f] + into[g]."""

    visits: NDArray[np.bool_]
    into: IntArray
    out_of: IntArray

    def changes(self, capacity: IntArray) -> IntArray:
        """[stage]: every family but each machine's first follows another."""
        if not self.into.any():
            return np.zeros(len(capacity), np.int64)
        dearest_first = -np.sort(-self.into, axis=1)
        return np.sum(dearest_first, axis=1, where=np.arange(self.into.shape[1]) >= capacity[:, None])


def least_setups(ticks: Ticks, job_visits: NDArray[np.bool_]) -> LeastSetups:
    """The column and row reductions of each stage's table, over the families that visit the stage."""
    visits = np.zeros(ticks.initial_setups.shape, bool)
    job, stage = np.nonzero(job_visits)
    visits[stage, ticks.family[job]] = True
    into, out_of = np.zeros(visits.shape, np.int64), np.zeros(visits.shape, np.int64)
    for at, table in enumerate(() if ticks.setups is None else ticks.setups):
        present = np.flatnonzero(visits[at])
        if len(present) < 2:
            continue
        changes = table.copy() if len(present) == len(table) else table[np.ix_(present, present)]
        np.fill_diagonal(changes, 2 * ticks.horizon + 2)
        into[at, present] = changes.min(axis=0)
        if len(visits) * table.size <= _MAX_REDUCED_SETUPS:
            out_of[at, present] = (changes - into[at, present]).min(axis=1)
    return LeastSetups(visits, into, out_of)


def setup_time_bound(ticks: Ticks, capacity: IntArray) -> int:
    """Each family is set up for at least once, and those that come first on a machine from scratch."""
    total = 0
    tables = (*least_setups(ticks, ticks.visits), ticks.initial_setups)
    for machines, visits, into, out_of, initial in zip(capacity.tolist(), *tables, strict=True):
        if visits.any():
            extra = np.sort((initial - into)[visits])[:machines].tolist()
            left = np.sort(out_of[visits])[:-machines]  # all but each machine's last are left
            total += exact_sum(into) + exact_sum(left) + extra[0] + sum(min(0, own) for own in extra[1:])
    return total
