"""Checks a caller's row and turns it into a genome. Each returns whether the row was valid."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.lanes import convert, load, mask_bits, splat, store
from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.cpu.ranking import rank_keys
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop

_MARKS = 32
_GENES = 8


class Admission(NamedTuple):
    """One thread's tables and working space."""

    bounds: Any
    columns: Any
    gene_of_job: Any
    unit_of_gene: Any
    marks: Any
    keys: Any
    spare: Any


def new_admission(shop: Shop, columns: Any) -> Admission:
    encoding, jobs = shop.encoding, shop.problem.num_jobs
    marks = aligned_zeros(jobs + _MARKS, np.uint8)
    unit_of_gene = np.repeat(np.arange(-1, len(encoding.bounds) - 2), np.diff(encoding.bounds))
    return Admission(
        bounds=encoding.bounds,
        columns=np.zeros(0, np.int64) if columns is None else columns,
        gene_of_job=(encoding.job_base + encoding.slot_of_job).astype(np.int32),
        unit_of_gene=unit_of_gene,
        marks=marks,
        keys=aligned_zeros(encoding.length, np.float64),
        spare=aligned_zeros(encoding.length + 2 * _GENES, np.int32),
    )


@portable
def admit_order(order: Array, genome: Array, admission: Admission) -> bool:
    jobs, marks = len(order), admission.marks
    for at in range(0, jobs, _MARKS):
        store(marks, at, splat(0, np.uint8, _MARKS))
    store(marks, jobs, splat(1, np.uint8, _MARKS))
    for position in range(jobs):
        job = np.uint64(order[position])  # a negative number becomes huge
        if job >= np.uint64(jobs):
            return False
        marks[job] = 1
    missing = splat(0, np.uint8, _MARKS)
    for at in range(0, jobs, _MARKS):
        missing |= load(marks, at, _MARKS) == splat(0, np.uint8, _MARKS)
    if jobs < _GENES:
        for position in range(jobs):
            genome[position] = order[position]
    else:
        for at in range(0, jobs, _GENES):
            start = min(at, jobs - _GENES)
            store(genome, start, convert(load(order, start, _GENES), np.int32))
    return mask_bits(missing) == 0


@portable
def admit_grouped_order(order: Array, genome: Array, admission: Admission) -> bool:
    """A permutation is grouped if the jobs that follow each family's first fill exactly its segment."""
    genes, bounds = admission.spare, admission.bounds
    if not admit_order(order, genes, admission):
        return False
    for position in range(len(order)):
        genes[position] = admission.gene_of_job[np.uint32(genes[position])]
    position, strays = 0, 0
    for rank in range(bounds[1]):
        unit = np.uintp(admission.unit_of_gene[np.uint32(genes[np.uintp(position)])])
        start, stop = bounds[unit + np.uintp(1)], bounds[unit + np.uintp(2)]
        if position + stop - start > len(order):
            return False
        genome[rank] = unit
        low, high = splat(start, np.int32, _GENES), splat(stop, np.int32, _GENES)
        for done in range(0, stop - start, _GENES):
            run = load(genes, position + done, _GENES)
            inside = mask_bits((run >= low) & (run < high))
            strays |= ~inside & ((1 << min(_GENES, stop - start - done)) - 1)
        if strays:
            return False
        for at in range(stop - start):
            genome[np.uintp(start + at)] = genes[np.uintp(position + at)]
        position += stop - start
    return True


@portable
def admit_keys(keys: Array, genome: Array, admission: Admission) -> bool:
    numbers = True
    for column in range(len(keys)):
        numbers &= keys[column] == keys[column]
    if numbers:
        for gene in range(len(genome)):
            admission.keys[gene] = keys[admission.columns[gene]]
        rank_keys(admission.keys, admission.bounds, genome, admission.spare)
    return numbers
