"""The beam's arrays.

Nodes are exact, and lie in tiles of one node a lane. Children are priced from differences between a node's
times, which fit 16 bits after a shift whatever the makespan. Where the shift drops bits, rounding only ever
lowers a child's bound.

A child's *code* is (2 · parent + end) << job_bits | job. A *candidate* is its guide's bits << 32 | its code,
so the best candidates of a level are one set however the work was divided.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.memory import aligned_zeros
from gpusched.backends.cpu.tiles import tile_width
from gpusched.backends.shop import Shop

FRONT, BACK, EITHER = range(3)
NO_THRESHOLD = 2**63 - 1
MOST_LANES = 32
LISTED_CANDIDATES = 16_384
FULL = 65_535
SETUP_TILE = tile_width(np.uint16)


class Line(NamedTuple):
    """The problem. Job arrays have a last, empty job, which the root places."""

    times: Any  # [job][stage], in the nodes' type
    release: Any  # int64 [job]
    weights: Any  # int64 [job]; all 1 for makespan
    short_times: Any  # uint32 [end][job][step], shifted, in both halves of the word
    short_release: Any  # uint32 [job], likewise
    real_times: Any  # float32 [stage][job]
    setups: Any  # [from][to][stage], in the nodes' type; from the empty job, the initial ones. Empty if none
    short_setups: Any  # uint16 [end][the end's last job][job][step], flat, with a tile to spare
    up: int  # a short time is (ticks >> down) << up
    down: int
    job_bits: int


class Guide(NamedTuple):
    """For each level, a linear estimate of the value that a child leads to."""

    ends: Any  # int64 [level]: FRONT, BACK, or EITHER for the one that leaves a node fewer children
    factors: Any  # float32 [level][row]: one for each row of a node
    shares: Any  # uint16 [level][end][stage]: of the child's idle time, out of 65536
    terms: Any  # float32 [level][3]: factors of idle time and of the peak, and the worth of unplaced weight
    tolls: Any  # int64 [end][job]: a short time added for joining the job to that end; empty without setups


class Nodes(NamedTuple):
    """Two levels, used in turn. The peak is the makespan bound, or for flow time the last completion."""

    rows: Any  # [2][tile][3 · stages][lane]: the front, the back, and each machine's bound
    placed: Any  # uint16 [2][tile][word][lane]: a bit for each job
    sums: (
        Any  # int64 [2][tile][3][lane]: bound, Σ weight · completion, unplaced weight; or bound, tolls by end
    )
    lasts: Any  # int32 [2][tile][end][lane]: the job placed last; empty without setups
    codes: Any  # uint32 [level][node]


class Scratch(NamedTuple):
    """One thread's own."""

    steps: Any  # uint16 [end][step][gap, slack, share][lane]
    priced: Any  # uint16 [end][open job][idle, rise][lane]
    setups: Any  # uint16 [job of a pair][step][lane]
    setup_rows: Any  # int32 [lane]: where the node's short setups begin
    open_jobs: Any
    prices: Any  # float32 [end][job]
    keys: Any  # int32 [lane]
    candidates: Any
    tally: Any  # int64: candidates listed, children priced


def line_of(shop: Shop, checkpoint: Callable[[], None] = lambda: None) -> Line:
    ticks = shop.problem._ticks
    times = np.pad(ticks.times, ((0, 1), (0, 0)))
    release = np.append(ticks.release, 0)
    # No job idles a machine for longer than its release, the longest setup and its own work.
    longest_setup = max(ticks.initial_setups.max(), 0 if ticks.setups is None else ticks.setups.max())
    shift = int((times.sum(axis=1) + release).max() + longest_setup + 1).bit_length() - 16
    up, down = max(0, -shift), max(0, shift + (shift > 0))

    def short(values: Any) -> Any:
        return np.ascontiguousarray((values >> down << up) * 0x10001, np.uint32)

    time_type = np.int32 if shop.latest_time < 2**30 else np.int64
    (jobs, stages), slots = ticks.times.shape, len(times) * shop.has_setups
    setups = np.zeros((slots, slots, stages), time_type)
    short_setups = np.zeros(2 * setups.size + SETUP_TILE, np.uint16)
    in_front, at_back = short_setups[:-SETUP_TILE].reshape(2, *setups.shape)
    for job, row in enumerate(setups):
        checkpoint()
        if job == jobs:
            row[:jobs] = ticks.initial_setups[:, :jobs].T
        elif ticks.setups is not None:
            row[:jobs] = ticks.setups[:, job, :jobs].T
        in_front[job] = row >> down << up
        at_back[:, job] = in_front[job, :, ::-1]

    return Line(
        times=times.astype(time_type, order="C"),
        release=release,
        weights=np.append(shop.objective.weights, 0),
        short_times=short(np.stack([times, times[:, ::-1]])),
        short_release=short(release),
        real_times=np.ascontiguousarray(times.T, np.float32),
        setups=setups,
        short_setups=short_setups,
        up=up,
        down=down,
        job_bits=len(ticks.times).bit_length(),
    )


def widest(line: Line, memory: int) -> int:
    """The greatest width whose nodes, history and candidates fit `memory` bytes, and whose codes fit a word."""
    slots, stages = line.times.shape
    node = 2 * (3 * stages * line.times.itemsize + 2 * _words(slots) + 3 * 8)
    if line.setups.size:
        node, memory = node + 2 * 2 * 4, memory - line.setups.nbytes - line.short_setups.nbytes
    fitting = (memory - MOST_LANES * node) // (node + 4 * slots + 3 * 8)
    return max(1, min(fitting, 2 ** (31 - line.job_bits)))


def new_nodes(line: Line, width: int, lanes: int) -> Nodes:
    slots, stages = line.times.shape
    tiles = -(-width // lanes)
    return Nodes(
        rows=aligned_zeros((2, tiles, 3 * stages, lanes), line.times.dtype),
        placed=aligned_zeros((2, tiles, _words(slots), lanes), np.uint16),
        sums=aligned_zeros((2, tiles, 3, lanes), np.int64),
        lasts=aligned_zeros((2, tiles, 2 if line.setups.size else 0, lanes), np.int32),
        codes=np.empty((slots, width), np.uint32),
    )


def plant_root(line: Line, nodes: Nodes) -> None:
    """Make level 0 the child that places the empty job after nothing."""
    slots, stages = line.times.shape
    nodes.rows[1, 0, :, 0] = np.append(np.zeros(2 * stages, np.int64), line.times.sum(axis=0))
    nodes.placed[1, 0, :, 0] = 0
    nodes.placed[1, 0, -1, 0] = FULL << (slots - 1) % 16 & FULL
    nodes.sums[1, 0, :, 0] = line.weights @ (line.times[:, -1] - line.release), 0, line.weights.sum()
    if line.setups.size:
        nodes.sums[1, 0, 1:, 0], nodes.lasts[1, 0, :, 0] = 0, slots - 1
    nodes.codes[0, 0] = slots - 1


def new_scratch(line: Line, lanes: int) -> Scratch:
    slots, stages = line.times.shape
    return Scratch(
        steps=aligned_zeros((2, stages, 3, lanes), np.uint16),
        priced=aligned_zeros((2, slots + 1, 2, lanes), np.uint16),
        setups=aligned_zeros((2, stages + SETUP_TILE, lanes), np.uint16),
        setup_rows=aligned_zeros(lanes, np.int32),
        open_jobs=np.zeros(slots + 1, np.int64),
        prices=aligned_zeros((2, slots), np.float32),
        keys=aligned_zeros(lanes, np.int32),
        candidates=np.empty(LISTED_CANDIDATES + lanes * slots, np.int64),
        tally=aligned_zeros(2, np.int64),
    )


def _words(slots: int) -> int:
    return -(-slots // 16)
