"""One pass of the beam, from the root to the leaves."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.beam import layout
from gpusched.backends.cpu.beam.expansion import expansion_kernel
from gpusched.backends.cpu.beam.layout import NO_THRESHOLD, Guide, Line, Nodes, Scratch
from gpusched.backends.cpu.beam.paths import trace_order
from gpusched.backends.cpu.hardware import lane_count
from gpusched.backends.cpu.workers import RangeRunner
from gpusched.backends.shop import Shop
from gpusched.quantities import IntArray
from gpusched.search.run import Run

Pace = Callable[[int, float], float]  # (level, work so far) → the width that the next level may have

LEAST_WIDTH = 16  # a narrower pass is no cheaper
_NARROW = 128  # up to this width, one kernel call runs many levels
_WORK_PER_CALL = 4e7
_SETUP_WORK = 2
_SAMPLED_FROM = 2048
_SAMPLE_STRIDE = 16
_SAMPLE_NODES = 512
_SAMPLE_MARGIN = 1.3


class Outcome(NamedTuple):
    order: IntArray | None  # None if no leaf is below the limit
    value: int
    exhaustive: bool  # no child was dropped but for its bound
    depth: int
    children: int
    work: float


def level_work(shop: Shop) -> Any:
    """The cost of one node on each level, in priced operations. The same on every machine."""
    jobs, stages = shop.problem.num_jobs, shop.problem.num_stages
    return (np.arange(jobs, -1, -1) + 40.0) * (stages + 4) * (_SETUP_WORK if shop.has_setups else 1)


class Beam:
    """Runs one pass at a time, on `threads` threads."""

    def __init__(self, run: Run, line: Line, threads: int) -> None:
        self._run, self._line = run, line
        self._lanes = max(16, lane_count(np.uint16))
        summed = not run.objective.is_makespan
        self._expand = expansion_kernel(self._lanes, line.times.dtype.type, summed, run.shop.has_setups)
        self._scratch: dict[int, Scratch] = {}
        self._runner = RangeRunner(threads, run.clock.checkpoint, 2e-10)
        self._work = level_work(run.shop)

    def descend(self, guide: Guide, width: int, limit: int, pace: Pace | None = None) -> Outcome:
        """Look for an order below `limit`."""
        run, jobs = self._run, self._run.problem.num_jobs
        nodes = layout.new_nodes(self._line, width, self._lanes)
        layout.plant_root(self._line, nodes)
        arrays = (tuple(self._line), tuple(guide), tuple(nodes))
        pool = np.empty(2 * width + layout.LISTED_CANDIDATES, np.int64)
        level, size, exhaustive, children, work = 0, 1, True, 0, 0.0
        while level < jobs and size:
            run.clock.checkpoint()
            if run.seconds_left <= 0:
                return Outcome(None, limit, False, level, children, work)
            keep = width if pace is None else int(min(width, max(LEAST_WIDTH, pace(level, work))))
            if max(size, keep) <= _NARROW:
                cost = max(keep, LEAST_WIDTH) * self._work[level]
                levels, scratch = int(min(jobs - level, 1 + _WORK_PER_CALL // cost)), self._scratch_of(0)
                scratch.tally[1] = 0
                task = (level, 0, size, 1, keep, NO_THRESHOLD, limit, levels)
                size, largest = self._expand(*arrays, tuple(scratch), task)
                exhaustive &= largest < keep
                children += int(scratch.tally[1])
                work += max(largest, LEAST_WIDTH) * self._work[level : level + levels].sum()
                level += levels
            else:
                children += size * (jobs - level)
                work += max(size, LEAST_WIDTH) * self._work[level]
                size, complete = self._next_level(arrays, pool, level, size, keep, limit)
                exhaustive &= complete
                level += 1
        if size:
            self._best_children(arrays, pool, (jobs, size, 1), 1, NO_THRESHOLD, limit)  # builds the leaves
            values = nodes.sums[jobs & 1, : -(-size // self._lanes), 0].ravel()[:size]
            leaf = int(values.argmin())
            if values[leaf] < limit:
                return Outcome(self._order(nodes, leaf), int(values[leaf]), exhaustive, level, children, work)
        return Outcome(None, limit, exhaustive, level, children, work)

    def _next_level(
        self, arrays: Any, pool: IntArray, level: int, size: int, keep: int, limit: int
    ) -> tuple[int, bool]:
        """Returns the next level's size, and whether it has every child."""
        threshold = NO_THRESHOLD
        if min(size, keep) >= _SAMPLED_FROM:
            # A sample of the nodes predicts the worst guide to be kept, so few other children are ever listed.
            stride = max(_SAMPLE_STRIDE, size // _SAMPLE_NODES) | 1
            wanted = int(_SAMPLE_MARGIN * keep / stride) + 16
            sample = self._best_children(
                arrays, pool, (level, size // stride, stride), wanted, threshold, limit
            )
            if len(sample) == wanted:
                threshold = int(sample.max()) | 0xFFFFFFFF
        best = self._best_children(arrays, pool, (level, size, 1), keep, threshold, limit)
        codes = Nodes(*arrays[2]).codes[level + 1, : len(best)]
        np.copyto(codes, best, casting="unsafe")
        codes.sort()
        return len(best), threshold == NO_THRESHOLD and len(best) < keep

    def _best_children(
        self,
        arrays: Any,
        pool: IntArray,
        parents: tuple[int, int, int],
        keep: int,
        threshold: int,
        limit: int,
    ) -> IntArray:
        """The `keep` least candidates up to `threshold`, in any order."""
        level, count, stride = parents
        lock, pooled = threading.Lock(), 0

        def cut() -> None:
            nonlocal pooled, threshold
            pool[:pooled].partition(keep - 1)
            pooled, threshold = keep, min(threshold, int(pool[keep - 1]))

        def expand(thread: int, start: int, stop: int) -> None:
            nonlocal pooled, threshold
            scratch = self._scratch_of(thread)
            while start < stop:
                task = (level, start, stop, stride, keep, threshold, limit, 0)
                start, reached = self._expand(*arrays, tuple(scratch), task)
                found = scratch.candidates[: scratch.tally[0]]
                with lock:
                    threshold = min(threshold, reached)
                    while len(found):
                        taken = min(len(found), len(pool) - pooled)
                        pool[pooled : pooled + taken], found = found[:taken], found[taken:]
                        pooled += taken
                        if pooled >= 2 * keep:
                            cut()

        self._runner.run(expand, count, self._lanes, self._work[level])
        if pooled > keep:
            cut()
        return pool[:pooled]

    def _scratch_of(self, thread: int) -> Scratch:
        if thread not in self._scratch:
            self._scratch[thread] = layout.new_scratch(self._line, self._lanes)
        return self._scratch[thread]

    def _order(self, nodes: Nodes, leaf: int) -> IntArray:
        order = np.empty(self._run.problem.num_jobs, np.int64)
        trace_order(nodes.codes, self._line.job_bits, leaf, order)
        return order
