"""Checks a group of a caller's rows and turns them into genomes.

Each is admit(rows, genomes, admission), and returns whether all the rows were valid.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.lanes import convert, load, mask_bits, minimum, splat, store
from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.cpu.ranking import rank_keys
from gpusched.backends.cpu.tiles import prefetch
from gpusched.backends.portable import Array, hot_loop, portable
from gpusched.backends.shop import Shop

_MARKS = 32
_GENES = 8
_PREFETCH_ENTRIES = 256


class Admission(NamedTuple):
    """One thread's tables and working space."""

    bounds: Any
    columns: Any
    homes: Any  # [job][gene, unit, the unit's first gene]
    orders: Any
    marks: Any  # [row][job], and one more for entries out of range
    keys: Any
    spare: Any


def new_admission(shop: Shop, columns: Any, group: int) -> Admission:
    encoding, jobs = shop.encoding, shop.problem.num_jobs
    homes = np.zeros((0, 3), np.int32)
    if encoding.grouped:
        units = encoding.unit_of_job
        homes = np.column_stack([encoding.job_base + encoding.slot_of_job, units, encoding.bounds[units + 1]])
    return Admission(
        bounds=encoding.bounds,
        columns=np.zeros(0, np.int64) if columns is None else columns,
        homes=homes.astype(np.int32).ravel(),
        orders=aligned_zeros((group * encoding.grouped, jobs), np.int32),
        marks=aligned_zeros((group, jobs + 1), np.uint8),
        keys=aligned_zeros(encoding.length, np.float64),
        spare=aligned_zeros(encoding.length, np.int32),
    )


@portable
def admit_orders(rows: Array, genomes: Array, admission: Admission) -> bool:
    return _narrow(rows, genomes) and _are_permutations(genomes, len(rows), admission.marks)


@hot_loop
def _narrow(rows: Array, orders: Array) -> bool:
    """Copy to 32 bits, with the job count for any entry above it. Fails on one that is negative or huge."""
    entries, jobs = rows.size, rows.shape[1]
    ceiling = splat(jobs, np.uint32, _GENES)
    seen = splat(0, np.int64, _GENES)
    for at in range(0, entries - _GENES + 1, _GENES):
        prefetch(rows, at + _PREFETCH_ENTRIES)
        wide = load(rows, at, _GENES)
        seen |= convert(wide, np.int64)
        store(orders, at, convert(minimum(convert(wide, np.uint32), ceiling), np.int32))
    fits = mask_bits(seen >> splat(31, np.int64, _GENES) != splat(0, np.int64, _GENES)) == 0
    for at in range(entries - entries % _GENES, entries):
        job = rows[at // jobs, at % jobs]
        orders[at // jobs, at % jobs] = job if 0 <= job < jobs else jobs
    return fits


@hot_loop
def _are_permutations(orders: Array, count: int, marks: Array) -> bool:
    jobs, size = orders.shape[1], count * marks.shape[1]
    for at in range(0, size, _MARKS):
        store(marks, at, splat(0, np.uint8, _MARKS))
    store(marks, size, splat(1, np.uint8, _MARKS))
    for row in range(count):
        order, seen = orders[row], marks[row]
        for eighth in range(jobs // _GENES):
            for within in range(_GENES):
                seen[np.uint32(order[np.uintp(eighth * _GENES + within)])] = 1
        for position in range(jobs - jobs % _GENES, jobs):
            seen[np.uint32(order[np.uintp(position)])] = 1
        seen[jobs] = 1
    missing = splat(0, np.uint8, _MARKS)
    for at in range(0, size, _MARKS):
        missing |= load(marks, at, _MARKS) == splat(0, np.uint8, _MARKS)
    return mask_bits(missing) == 0


@portable
def admit_grouped_orders(rows: Array, genomes: Array, admission: Admission) -> bool:
    valid = admit_orders(rows, admission.orders, admission)
    for row in range(len(rows)):
        valid = (
            valid and _spell_runs(admission.orders[row], genomes[row], admission.homes) == admission.bounds[1]
        )
    return valid


@hot_loop
def _spell_runs(order: Array, genome: Array, homes: Array) -> int:
    """Write a permutation's genome, and count its runs of one family: a split family makes too many."""
    runs, previous, cursor = 0, -1, 0
    for position in range(len(order)):
        home = np.uintp(3 * order[position])
        unit = homes[home + np.uintp(1)]
        fresh: Any = -np.intp(unit != previous)  # a mask, since a branch here would be mispredicted
        runs -= fresh
        cursor += 1
        cursor ^= (cursor ^ homes[home + np.uintp(2)]) & fresh
        genome[np.uintp(runs - 1)] = previous = unit
        genome[np.uintp(cursor)] = homes[home]
    return runs


@portable
def admit_keys(rows: Array, genomes: Array, admission: Admission) -> bool:
    for row in range(len(rows)):
        keys, numbers = rows[row], True
        for column in range(len(keys)):
            numbers &= keys[column] == keys[column]
        if not numbers:
            return False
        for gene in range(genomes.shape[1]):
            admission.keys[gene] = keys[np.uintp(admission.columns[gene])]
        rank_keys(admission.keys, admission.bounds, genomes[row], admission.spare)
    return True
