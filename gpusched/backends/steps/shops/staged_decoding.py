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
from gpusched.backends.steps.shops.general.by_job import decode_by_job
from gpusched.backends.steps.shops.general.by_stage import decode_by_stage
from gpusched.backends.steps.shops.general.retiming import decode_and_retime
from gpusched.backends.steps.shops.queues import requeue


def scalar_decoder(shop: Shop) -> Callable[..., int]:
    if shop.is_general:
        staged = decode_and_retime if shop.encoding.retimed else decode_by_stage
        return staged if shop.encoding.staged else decode_by_job
    return _decode_stage_by_stage(shop.kind == "passing") if shop.encoding.staged else decode_job_by_job


@cache
def _decode_stage_by_stage(single: bool) -> Callable[..., int]:
    """`single`: one line, one machine a stage and no skips, so jobs arrive as they left and none chooses."""

    @portable
    def decode(tables: Tables, genome: Array, placed: int, words: Array, log: Array) -> int:
        (jobs, stages), units = tables.times.shape, len(tables.unit_start) - 1
        arrivals, job_queue = tables.at.arrivals, tables.at.job_queue
        unit_queue, unit_lines = tables.at.unit_queue, tables.at.unit_lines
        clear_machines(tables, words)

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
                gene = requeue(tables, genome, gene, words, not single)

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
