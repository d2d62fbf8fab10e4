"""CDS (Campbell, Dudek and Smith 1970): Johnson's rule on the first k and the last k stages, for each k."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusched.backends.shop import Shop
from gpusched.model.quantities import IntArray
from gpusched.search.run import Run


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    """Families are ordered like jobs, by their total times, and so are the jobs within each."""
    unit_of_job = run.shop.encoding.unit_of_job
    orders = zip(johnson_orders(run.ticks.times), johnson_orders(unit_times(run.shop)), strict=True)
    for jobs, units in orders:
        run.offer_order(jobs[np.argsort(np.argsort(units)[unit_of_job[jobs]], kind="stable")])
        run.clock.checkpoint()


def johnson_orders(times: IntArray) -> Iterator[IntArray]:
    """The order of the rows for each two-machine problem that CDS derives. Ties keep the lower row first."""
    head, tail = np.zeros_like(times[:, 0]), np.zeros_like(times[:, 0])
    for stage in range(max(1, times.shape[1] - 1)):
        head, tail = head + times[:, stage], tail + times[:, -1 - stage]
        late = head >= tail
        yield np.lexsort((np.where(late, -tail, head), late))


def unit_times(shop: Shop) -> IntArray:
    """[unit][stage]: a family's processing times, plus its mean setup after another family."""
    ticks, encoding = shop.ticks, shop.encoding
    times = np.add.reduceat(ticks.times[encoding.job_of_slot], encoding.unit_start[:-1])
    if ticks.setups is None or encoding.units == 1:
        return times
    present = np.isin(np.arange(ticks.family_count), encoding.unit_family)
    into = ticks.setups.sum(axis=1, dtype=np.float64, where=present[:, None]).T[encoding.unit_family]
    return times + np.rint(into / (encoding.units - 1)).astype(np.int64)
