"""The layouts of the public benchmark sets, each a list of blocks that follow the header."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Block(NamedTuple):
    kind: str
    rows: int
    width: int
    meaning: str  # of one row


LAYOUTS = {
    "taillard": ("stage rows",),
    "job-rows": ("job rows",),
    "pairs": ("pairs",),
    "sdst": ("job rows", "setups"),
    "hybrid": ("machines", "job rows"),
    "hybrid-stage-rows": ("machines", "stage rows"),
    "distributed": ("lines", "job rows"),
    "distributed-pairs": ("lines", "pairs"),
    "sdst-pairs": ("pairs", "setups"),
    "distributed-sdst": ("lines", "job rows", "setups"),
    "distributed-sdst-pairs": ("lines", "pairs", "setups"),
    "tardiness": ("due", "job rows"),
    "tardiness-pairs": ("due", "pairs"),
}
ALIASES = {"vrf": "pairs", "orlib": "pairs", "machine-rows": "taillard"}


def blocks_of(layout: str, jobs: int, stages: int) -> list[Block]:
    shapes = {
        "stage rows": (stages, jobs, "one row per machine"),
        "job rows": (jobs, stages, "one row per job"),
        "pairs": (jobs, 2 * stages, "one row of machine and time pairs per job"),
        "setups": (stages * jobs, jobs, "one setup matrix per machine"),
        "machines": (1, stages, "the machines per stage"),
        "due": (1, jobs, "the due dates"),
        "lines": (1, 1, "the number of lines"),
    }
    return [Block(kind, *shapes[kind]) for kind in LAYOUTS[layout]]


def describe(layout: str) -> str:
    return ", then ".join(block.meaning for block in blocks_of(layout, 1, 1))


def fields_of(block: Block, table: NDArray[np.float64]) -> dict[str, Any]:
    """The arguments of `Problem` that a block's numbers give."""
    if block.kind == "setups":
        return {"setups": table.reshape(-1, block.width, block.width)}
    if block.kind == "due":
        return {"due": table[0]}
    if block.kind in ("machines", "lines"):
        counts = [int(count) if count.is_integer() else count for count in table[0].tolist()]
        return {block.kind: counts if block.kind == "machines" else counts[0]}
    return {"times": {"stage rows": table.T, "job rows": table, "pairs": table[:, 1::2]}[block.kind]}


def routes_of(pairs: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each job's machines, from 0 however the file counts; -1 for a job that does not list each once."""
    machines = pairs[:, ::2] - (pairs[0, ::2].min() == 1)
    complete = (np.sort(machines) == np.arange(machines.shape[1])).all(axis=1, keepdims=True)
    return np.where(complete, machines, -1).astype(np.int64)
