"""Annealing on parallel machines. A step tries one move in each lane, and justifications settle it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.chains.justified_lanes import LANES, STRICT, Schedules, justify, new_schedules
from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.cpu.runtime.lanes import load, maximum, splat, store
from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.portable import Array, portable
from gpusched.backends.specialists import JUSTIFICATIONS, Stages
from gpusched.backends.steps.randomness import below, draw, fraction, stream_of, tolerance

_NEAR = 8  # places
_NEAR_PERCENT, _END_PERCENT, _SWAP_PERCENT = 30, 25, 35
# Rarely the best choice, but some schedules can be reached in no other way.
_ONE_STAGE_PERCENT, _STRICT_PERCENT = 6, 6
_DRAWS_PER_LANE = 8
_DRAWS_PER_STEP = _DRAWS_PER_LANE * (LANES + 1)


class Workspace(NamedTuple):
    schedules: Schedules
    place: Any  # [stage][job] in the searcher's order, or −1
    values: Any  # [lane]


def new_workspace(stages: Stages) -> Workspace:
    place = np.full(stages.times.shape, -1, np.int32)
    return Workspace(new_schedules(stages), place, aligned_zeros(LANES, stages.times.dtype))


@portable
def _draw_pair(stages: Stages, order: Array, stream: int, counter: int) -> tuple[int, int]:
    """Two jobs of one stage. The first and last few decide how long a bottleneck idles, so they get more turns."""
    stage = below(draw(stream, counter), len(order))
    count = stages.visitors[stage]
    if count < 2:
        return 0, 0
    position = below(draw(stream, counter + 1), count)
    if below(draw(stream, counter + 2), 100) < _END_PERCENT:
        few = min(count, 4 * stages.machines[stage])
        position = (position % few - few // 2) % count
    reach = _NEAR if below(draw(stream, counter + 3), 100) < _NEAR_PERCENT else count
    low, high = max(0, position - reach), min(count - 1, position + reach)
    other = low + below(draw(stream, counter + 4), high - low)
    return order[stage, position], order[stage, other + (other >= position)]


@portable
def _propose(stages: Stages, order: Array, work: Workspace, stream: int, counter: int, word: Any) -> None:
    """In each lane two jobs swap, or one shifts to the other's place, on all the stages they share."""
    entries = work.schedules.entries
    for stage in range(len(order)):
        for position in range(stages.visitors[stage]):
            job = order[stage, position]
            store(entries[stage], position * LANES, splat(job, word, LANES))
            work.place[stage, np.uintp(job)] = position
    for lane in range(LANES):
        at = counter + _DRAWS_PER_LANE * lane
        job, partner = _draw_pair(stages, order, stream, at)
        swaps = below(draw(stream, at + 5), 100) < _SWAP_PERCENT
        first, last = 0, len(order)
        if below(draw(stream, at + 7), 100) < _ONE_STAGE_PERCENT:
            first = draw(stream, at + 7) % len(order)
            last = first + 1
        for stage in range(first, last):
            source, target, row = work.place[stage, job], work.place[stage, partner], entries[stage]
            if source < 0 or target < 0:
                continue
            if swaps:
                row[source * LANES + lane] = partner
            else:
                step = 1 if source < target else -1
                for position in range(source, target, step):
                    row[np.uintp(position * LANES + lane)] = order[stage, np.uintp(position + step)]
            row[target * LANES + lane] = job


@portable
def _find_makespans(stages: Stages, work: Workspace, word: Any) -> None:
    latest = splat(0, word, LANES)
    for at in range(0, len(work.schedules.ready), LANES):
        latest = maximum(latest, load(work.schedules.ready, at, LANES))
    store(work.values, 0, latest >> splat(stages.bits, word, LANES))


@cache
def justification_kernel(word: Any) -> Callable[..., None]:
    def anneal_stages(start: int, stop: int, work: Workspace, arguments: tuple[Any, ...]) -> None:
        """All justifications but the last may look past a job that is not ready."""
        stages, orders, most_patience, temperature, steps, key = arguments
        mask, entries = (1 << stages.bits) - 1, work.schedules.entries
        for searcher in range(start, stop):
            stream, order, value = stream_of(key, searcher), orders.jobs[searcher], orders.values[searcher]
            for counter in range(0, steps * _DRAWS_PER_STEP, _DRAWS_PER_STEP):
                _propose(stages, order, work, stream, counter, word)
                spare = counter + _DRAWS_PER_LANE * LANES
                strict = below(draw(stream, spare + 1), 100) < _STRICT_PERCENT
                for left in range(2 if strict else JUSTIFICATIONS, 0, -1):
                    patience = int(fraction(draw(stream, spare + left)) * most_patience)
                    justify(
                        stages,
                        work.schedules,
                        left % 2 == 0,
                        STRICT if strict or left == 1 else patience,
                        word,
                    )
                _find_makespans(stages, work, word)
                chosen, least = 0, 2**62
                for lane in range(LANES):
                    luck = tolerance(draw(stream, counter + _DRAWS_PER_LANE * lane + 6), temperature)
                    if work.values[lane] < orders.record_values[searcher]:
                        orders.record_values[searcher] = work.values[lane]
                        for stage in range(len(order)):
                            for position in range(stages.visitors[stage]):
                                entry = entries[stage, position * LANES + lane]
                                orders.record_ends[searcher, stage, entry & mask] = entry >> stages.bits
                    if work.values[lane] - luck < least:
                        chosen, least = lane, work.values[lane] - luck
                if work.values[chosen] - value <= tolerance(draw(stream, spare), temperature):
                    value = np.int64(work.values[chosen])
                    for stage in range(len(order)):
                        for position in range(stages.visitors[stage]):
                            order[stage, position] = (
                                entries[stage, np.uintp(position * LANES + chosen)] & mask
                            )
            orders.values[searcher] = value

    return kernel(anneal_stages)
