"""The tree's arrays, as kernels/tree/nodes.cuh reads them, and its kernels' sources."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusched.backends.cuda.runtime.sources import Source
from gpusched.backends.tree import FRONT, FULL, Line, most_nodes, root_sums

BLOCK = 128  # a node takes many registers
LEAST_CANDIDATES = 1 << 18  # the list's room, beside CANDIDATES_PER_NODE
CANDIDATES_PER_NODE = 3
_MOST_ROW_REGISTERS = 192


class Nodes(NamedTuple):
    """One level. Each array is [row][node], flat."""

    rows: Any
    marks: Any
    sums: Any


def source_of(line: Line, kernel: str) -> Source:
    stages = line.times.shape[1]
    in_registers = 3 * stages * line.times.itemsize // 4 <= _MOST_ROW_REGISTERS
    return Source.of(
        *("shops/transition.cuh", "tree/nodes.cuh", f"tree/{kernel}.cu"),
        BLOCK=BLOCK,
        Time=line.times.dtype,
        STAGES=stages,
        SUMMED=line.summed,
        SETUPS=line.setups.size > 0,
        SKIPS=line.visits.size > 0,
        UNROLLED=stages if in_registers else 1,
        ALL_UNROLLED=3 * stages if in_registers else 1,
    )


def tables_of(line: Line) -> dict[str, NDArray[Any]]:
    """Flat arrays, named as the kernels' parameters. A time of −1 is a skip."""
    stages, short_setups = line.times.shape[1], line.short_setups[: 2 * line.setups.size]
    times, short_times = line.times, (line.short_times & FULL).astype(np.int32)
    if line.visits.size:
        times, short_times = np.where(line.visits[FRONT], times, -1), np.where(line.visits, short_times, -1)
    short_times = np.dstack([line.short_release & FULL, short_times]).transpose(1, 0, 2)
    return {
        "times": times.ravel(),
        "setups": line.setups.ravel(),
        "releases": line.release,
        "weights": line.weights,
        "job_rows": np.pad(short_times, ((0, 0), (0, 0), (0, 2 + -(stages + 3) % 4)))
        .astype(np.int32)
        .ravel(),
        "short_setups": np.pad(short_setups.reshape(-1, stages), ((0, 0), (0, -stages % 8)))
        .ravel()
        .view(np.uint32),
    }


def before_root(line: Line) -> Nodes:
    """The one node whose child, by the empty job, is the root."""
    (slots, stages), has_setups = line.times.shape, line.setups.size > 0
    rows = np.pad(line.times.sum(axis=0, dtype=line.times.dtype), (2 * stages, 0))
    placed = np.packbits(np.arange(slots + -slots % 32) >= slots - 1, bitorder="little").view(np.uint32)
    marks = np.concatenate([np.array([0, *[slots - 1] * 2 * has_setups], np.uint32), placed])
    return Nodes(rows, marks, np.array(root_sums(line), np.int64))


def widest(line: Line, memory: int) -> int:
    """A node has two levels' rows, a code on every level, its share of the list, and a bit for each child."""
    node = 2 * sum(part.nbytes for part in before_root(line)) + 4 * len(line.times)
    node += 8 * CANDIDATES_PER_NODE + (2 << line.job_bits) // 8 + 1
    fixed = 8 * LEAST_CANDIDATES + line.setups.nbytes + 2 * line.short_setups.nbytes
    return max(1, min((memory - fixed) // node, most_nodes(line)))
