"""Decoders for genomes that give each stage its own order. Called like those in decoding.py."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import SKIPPED, Shop, Tables
from gpusched.backends.steps.shops.decoding import (
    EMPTY,
    choose_machine,
    clear_machines,
    decode_job_by_job,
    first_machine,
    fold,
    note,
    setup_time,
)


def scalar_decoder(shop: Shop) -> Callable[..., int]:
    return _decode_stage_by_stage(shop.kind == "passing") if shop.encoding.staged else decode_job_by_job


@cache
def _decode_stage_by_stage(single: bool) -> Callable[..., int]:
    """`single`: one line, one machine a stage and no skips, so jobs arrive as they left and none chooses."""

    @portable
    def decode(tables: Tables, genome: Array, placed: int, words: Array, log: Array) -> int:
        (jobs, stages), units = tables.times.shape, len(tables.unit_start) - 1
        # Where each list starts in `words`.
        arrivals = clear_machines(tables, words)
        job_queue, spare = arrivals + jobs, arrivals + 2 * jobs
        unit_queue = spare + jobs
        unit_lines, unit_arrivals = unit_queue + units, unit_queue + 2 * units

        line = 0
        for position in range(tables.job_base):
            if genome[position] >= units:
                line += 1
            else:
                words[unit_queue + position - line] = genome[position]
                words[unit_lines + genome[position]] = line
        for at in range(jobs):
            words[arrivals + at] = tables.release[at]
            words[job_queue + at] = genome[tables.job_base + at] - tables.job_base if tables.grouped else at

        gene = tables.job_base + (jobs if tables.grouped else 0)
        logged = 0
        for stage in range(stages):
            if stage > 0:
                if not single and tables.queued:
                    for unit in range(units):
                        first, last = (
                            job_queue + tables.unit_start[unit],
                            job_queue + tables.unit_start[unit + 1],
                        )
                        _sort_queue(words, first, last, arrivals, -1)
                        words[unit_arrivals + unit] = words[arrivals + words[first]]
                    if tables.units_pass:
                        _sort_queue(words, unit_queue, unit_queue + units, unit_arrivals, unit_lines)
                if tables.units_pass:
                    _rearrange(words, unit_queue, spare, units, genome, gene, tables.queued)
                    gene += units
                if tables.grouped:
                    _rearrange(words, job_queue, spare, jobs, genome, gene, tables.queued)
                    gene += jobs

            free, previous = 0, EMPTY
            for position in range(units):
                unit = words[unit_queue + position]
                line, family = words[unit_lines + unit], tables.family[tables.unit_start[unit]]
                if single:
                    free += setup_time(tables, stage, previous, family)
                    previous = family
                for at in range(tables.unit_start[unit], tables.unit_start[unit + 1]):
                    slot = words[job_queue + at]
                    time = tables.times[slot, stage]
                    if single:
                        machine, start = 0, max(free, words[arrivals + slot])
                        free = start + time
                    elif time == SKIPPED:
                        continue
                    else:
                        machine, start = choose_machine(
                            tables, words, line, stage, family, words[arrivals + slot]
                        )
                        words[2 * machine] = start + time
                        words[2 * machine + 1] = family
                        machine -= first_machine(tables, line, stage)
                    words[arrivals + slot] = start + time
                    note(log, logged, (slot, stage, machine, line, start, start + time))
                    logged += 1

        value = 0
        for slot in range(jobs):
            value = fold(tables, value, slot, words[arrivals + slot])
        return value

    return decode


@portable
def _sort_queue(words: Array, first: int, last: int, arrivals: int, lines: int) -> None:
    """Stable insertion sort by line (if given), then arrival. A queue is nearly sorted already."""
    for at in range(first + 1, last):
        item, to = words[at], at
        while to > first:
            ahead = words[to - 1]
            lead = words[lines + ahead] - words[lines + item] if lines >= 0 else 0
            if lead < 0 or (lead == 0 and words[arrivals + ahead] <= words[arrivals + item]):
                break
            words[to] = ahead
            to -= 1
        words[to] = item


@portable
def _rearrange(
    words: Array, queue: int, spare: int, count: int, genome: Array, gene: int, queued: bool
) -> None:
    for at in range(count):
        picked = genome[gene + at] - gene
        words[spare + at] = words[queue + picked] if queued else picked
    for at in range(count):
        words[queue + at] = words[spare + at]
