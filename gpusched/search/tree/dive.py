"""One dive of the beam, from the root to the leaves."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gpusched.backends.tree import NARROW, NO_THRESHOLD, Guide, Line, Tree, level_work
from gpusched.model.quantities import IntArray
from gpusched.search.run import Run

Pace = Callable[[int, float], float]  # (level, work so far) → the width that the next level may have

LEAST_WIDTH = 16  # a narrower dive is no cheaper
_WORK_PER_CALL = 4e7
_LEAST_DEVICE_WORK = 3e6  # on a level; about a millisecond of two cores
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


def is_wide(run: Run, line: Line, width: int) -> bool:
    """Whether the dive goes to the run's backend, and not to the host. A level costs a device a dozen launches."""
    return width > NARROW and not (
        run.backend_is_optional and width * level_work(line).mean() < _LEAST_DEVICE_WORK
    )


def dive(run: Run, line: Line, guide: Guide, width: int, limit: int, pace: Pace | None = None) -> Outcome:
    """Look for an order below `limit`."""
    tree = (run.backend if is_wide(run, line, width) else run.host).plant(line, guide, width)
    jobs, costs = run.problem.num_jobs, level_work(line)
    level, size, exhaustive, children, work = 0, 1, True, 0, 0.0
    while level < jobs and size:
        run.clock.checkpoint()
        if run.seconds_left <= 0:
            return Outcome(None, limit, False, level, children, work)
        keep = width if pace is None else int(min(width, max(LEAST_WIDTH, pace(level, work))))
        if max(size, keep) <= NARROW:
            levels = int(min(jobs - level, 1 + _WORK_PER_CALL // (max(keep, LEAST_WIDTH) * costs[level])))
            size, largest, priced = tree.descend(level, size, limit, keep, levels)
            complete = largest < keep
        else:
            levels, largest, priced = 1, size, size * (jobs - level)
            size, complete = next_level(tree, level, size, keep, limit)
        exhaustive, children = exhaustive and complete, children + priced
        work += max(largest, LEAST_WIDTH) * costs[level : level + levels].sum()
        level += levels
    value, order = tree.best_leaf(size) if size else (limit, None)
    return Outcome(order if value < limit else None, min(value, limit), exhaustive, level, children, work)


def next_level(tree: Tree, level: int, size: int, keep: int, limit: int) -> tuple[int, bool]:
    """Returns the next level's size, and whether it has every child."""
    threshold = NO_THRESHOLD
    if min(size, keep) >= _SAMPLED_FROM:
        # A sample of the nodes predicts the worst guide to be kept, so few other children are ever listed.
        stride = max(_SAMPLE_STRIDE, size // _SAMPLE_NODES) | 1
        wanted = int(_SAMPLE_MARGIN * keep / stride) + 16
        found, worst = tree.expand(level, size // stride, stride, limit, wanted, threshold)
        if found == wanted:
            threshold = worst | 0xFFFFFFFF
    found, _ = tree.expand(level, size, 1, limit, keep, threshold)
    tree.select(level + 1)
    return found, threshold == NO_THRESHOLD and found < keep
