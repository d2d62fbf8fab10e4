"""Iterated greedy (Ruiz and Stützle 2007): remove a few jobs, reinsert each at its best place, descend."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu import greedy
from gpusched.backends.cpu.hardware import lane_count
from gpusched.backends.cpu.shops import pricer_for
from gpusched.backends.steps.insertion import insertion_data, insertion_scratch
from gpusched.search import tempering
from gpusched.search.neh import start_genome
from gpusched.search.options import count, number
from gpusched.search.run import Run
from gpusched.search.walking import filled, new_chains, temperature_range

_SEARCHERS_FOR_ITERATIONS = 2
_ROUND_NANOSECONDS = 2e6
_LONGEST_INSERTION_NANOSECONDS = 5e6


@dataclass(frozen=True)
class Options:
    removed: int = count(4, 1, 1000)
    temperature: float | None = number(None, 0)
    local_search: bool = True


class _Placer(NamedTuple):
    place: Callable[..., int]
    data: Any
    new_scratch: Callable[[], Any]
    reach: int
    nanoseconds: float


def search(run: Run, options: Options) -> None:
    for phase in run.phases():
        if phase.shop.encoding.staged:  # a partial solution has no meaning once each stage has its own order
            tempering.temper(phase, tempering.Options())
        else:
            iterate(phase, options)


def iterate(run: Run, options: Options) -> None:
    """Independent searchers, one for each thread."""
    cpu, encoding = run.cpu, run.shop.encoding
    searchers = cpu.threads if run.iterations is None else _SEARCHERS_FOR_ITERATIONS
    cold, hot = temperature_range(run.shop)
    temperature = (
        (cold * hot) ** 0.5 if options.temperature is None else options.temperature * run.objective.scale
    )
    chains = new_chains(run, filled(run, searchers, start_genome(run)), np.full(searchers, temperature))

    placer, removed = _placer(run), min(options.removed, encoding.job_base)
    states = np.zeros((searchers, greedy.ORIGINS + removed), np.int64)
    states[:, greedy.TRIAL_VALUE] = chains.values
    bounds = encoding.bounds.astype(np.int64)
    segment_of = np.repeat(np.column_stack([bounds[:-1], bounds[1:]]), np.diff(bounds), axis=0)
    trials = cpu.upload(chains.genomes)
    state = greedy.Greedy(
        trials, states, segment_of, encoding.job_base, removed, placer.reach, options.local_search
    )

    kernel, steps = greedy.greedy_kernel(placer.place), max(1, int(_ROUND_NANOSECONDS / placer.nanoseconds))
    for _ in run.rounds():
        arguments = (placer.data, chains, state, steps, run.key())
        cpu.run(kernel, searchers, arguments, (run.shop, placer.new_scratch), steps * placer.nanoseconds)
        run.count(searchers * steps * min(placer.reach, encoding.job_base))
        run.offer_best(chains.records, chains.record_values)


def _placer(run: Run) -> _Placer:
    shop, genes = run.shop, run.shop.encoding.length
    if shop.has_heads_and_tails and not shop.encoding.grouped:
        data = insertion_data(shop)
        words, word = insertion_scratch(shop.problem.num_stages, genes), data.times.dtype.type
        place = greedy.heads_and_tails_placer(word, shop.has_setups)
        return _Placer(place, data, lambda: np.zeros(words, word), genes, 100 + 3 * data.times.size)

    pricer = pricer_for(shop, lane_count(shop.time_type))
    reach = min(genes, max(2, int(_LONGEST_INSERTION_NANOSECONDS / shop.nanoseconds)))

    def new_scratch() -> tuple[Any, ...]:
        return run.cpu.zeros((reach, genes), np.int32), np.zeros(reach, np.int64), pricer.new_scratch()

    return _Placer(
        greedy.batch_placer(pricer.price), pricer.data, new_scratch, reach, reach * shop.nanoseconds
    )
