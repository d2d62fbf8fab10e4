"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, reinsert each at its best place, descend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpusched.backends.specialists import ORIGINS, TRIAL_VALUE, Greedy
from gpusched.search.annealing import tempering
from gpusched.search.annealing.walking import filled, new_chains, temperature_range
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.searchers import Searchers
from gpusched.search.options import count, number
from gpusched.search.run import Run

_SEARCHERS_FOR_ITERATIONS = 2
_ROUND_NANOSECONDS = 2e6
_LONGEST_INSERTION_NANOSECONDS = 5e6


@dataclass(frozen=True)
class Options:
    removed: int = count(4, 1, 1000)
    temperature: float | None = number(None, 0)
    local_search: bool = True


def search(run: Run, options: Options) -> None:
    for phase in run.phases():
        if phase.shop.encoding.staged:  # a partial solution has no meaning once each stage has its own order
            tempering.temper(phase, tempering.Options())
        else:
            iterate(phase, options)


def iterate(run: Run, options: Options) -> None:
    """Independent searchers, one for each thread."""
    shop, encoding = run.shop, run.shop.encoding
    reach, nanoseconds = encoding.length, 100.0 + 3 * run.problem.times.size
    if not shop.supports("order insertion"):
        reach = min(reach, max(2, int(_LONGEST_INSERTION_NANOSECONDS / shop.nanoseconds)))
        nanoseconds = reach * shop.nanoseconds
    searchers = Searchers(run, nanoseconds, _SEARCHERS_FOR_ITERATIONS, _ROUND_NANOSECONDS)
    cold, hot = temperature_range(shop)
    temperature = (
        (cold * hot) ** 0.5
        if options.temperature is None
        else options.temperature * run.objective.search_scale
    )
    chains = new_chains(run, filled(run, searchers.count, start_genome(run)), searchers.copies(temperature))
    removed, bounds = min(options.removed, encoding.job_base), encoding.bounds.astype(np.int64)
    states = np.zeros((searchers.count, ORIGINS + removed), np.int64)
    states[:, TRIAL_VALUE] = chains.values
    segment_of = np.repeat(np.column_stack([bounds[:-1], bounds[1:]]), np.diff(bounds), axis=0)
    state = Greedy(
        run.host.upload(chains.genomes),
        states,
        segment_of,
        encoding.job_base,
        removed,
        reach,
        options.local_search,
    )

    def advance(*_: int) -> int:
        run.host.rebuild(shop, chains, state, searchers.steps, run.key())
        return searchers.count * searchers.steps * min(reach, encoding.job_base)

    for _ in searchers.advance_and_offer(
        advance, chains.record_values, lambda best, value: run.offer(chains.records[best], value)
    ):
        pass
