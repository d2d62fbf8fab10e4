"""CMD (after Schaller, Gupta and Vakharia 2000): CDS within families, NEH over families, then descent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpusched.backends.encoding import Genome
from gpusched.model.quantities import IntArray
from gpusched.search.construction import neh
from gpusched.search.construction.cds import johnson_orders, unit_times
from gpusched.search.run import Run

_CANDIDATES = 64


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    encoding = run.shop.encoding
    if not encoding.grouped:  # every job is a family, which leaves nothing for CDS
        neh.search(run, neh.Options())
        _descend(run, neh.start_genome(run))
        return
    genome = run.host.upload(encoding.genome_of(_cds_within_families(run)))
    genome[: encoding.units] = np.argsort(-unit_times(run.shop).sum(axis=1), kind="stable")
    try:
        neh.insert_genes(run, genome, encoding.units, reach=encoding.units)
    finally:
        run.offer_order(encoding.order_of(genome))
    _descend(run, genome)


def _cds_within_families(run: Run) -> IntArray:
    """The jobs family by family, each family in the CDS order that is shortest when it runs alone."""
    encoding, times = run.shop.encoding, run.ticks.times
    best, shortest = encoding.job_of_slot, np.full(encoding.units, np.iinfo(np.int64).max)
    for jobs in johnson_orders(times):
        run.clock.checkpoint()
        order = jobs[np.argsort(encoding.unit_of_job[jobs], kind="stable")]
        makespans = makespans_alone(times[order], encoding.unit_start)
        best = np.where(np.repeat(makespans < shortest, np.diff(encoding.unit_start)), order, best)
        shortest = np.minimum(shortest, makespans)
    return best


def makespans_alone(times: IntArray, starts: IntArray) -> IntArray:
    """Each block of rows on an empty line. One sweep serves all: a block waits out all the work before it."""
    work = times.sum(axis=1)
    releases = (work.cumsum() - work)[starts[:-1]]
    ends = np.repeat(releases, np.diff(starts))
    for column in times.T:
        busy = column.cumsum()
        ends = busy + np.maximum.accumulate(ends - busy + column)
    return ends[starts[1:] - 1] - releases


def _descend(run: Run, genome: Genome) -> None:
    """Exchange two families for as long as that improves the schedule."""
    host, shop, units = run.host, run.shop, run.shop.encoding.units
    candidates, values = host.zeros((_CANDIDATES, len(genome)), np.int32), host.zeros(_CANDIDATES, np.int64)
    value, place, unimproved = host.value_of(shop, genome), 0, 0
    while unimproved < units:
        unimproved += 1
        for first in range(place + 1, units, _CANDIDATES):
            others = np.arange(first, min(units, first + _CANDIDATES))
            count = len(others)
            candidates[:count] = genome
            candidates[:count, place] = genome[others]
            candidates[np.arange(count), others] = genome[place]
            host.evaluate(shop, candidates[:count], values)
            run.count(count)
            index, least = host.least(values[:count])
            if least < value:
                genome, value, unimproved = candidates[index].copy(), least, 0
                run.offer(genome, value)
        place = (place + 1) % units
