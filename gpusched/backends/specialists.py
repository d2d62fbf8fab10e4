"""What the local searches hand to the host's searchers: iterated greedy, deep chains and balancing."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from gpusched.backends.hinges import Hinges

ROUND_NANOSECONDS = 2_500_000  # for one searcher

# These are the same whatever the hardware's width, so that results repeat.
LINE_VARIANTS = 16  # of a line in a step, each with another job taken out
OFFERS = 4  # jobs priced in each variant: its own, then three from another line

# Columns of a greedy searcher's state; the places its removed units came from follow.
MISSING, FAILURES, CURSOR, TRIAL_VALUE, ORIGINS = range(5)


class Greedy(NamedTuple):
    trials: Any  # the genome being rebuilt or improved
    states: Any
    segment_of: Any  # [gene][start, stop]
    units: int
    removed: int
    reach: int  # the most places one insertion tries
    local_search: bool


class Window(NamedTuple):
    """Positions first..stop − 1 of an order may change. Those up to `end` are run, and the rest are estimated."""

    first: int
    stop: int
    end: int


class DeepChain(Protocol):
    """Anneals one order of slots, on the calling thread; see cpu/deep/walk.py."""

    order: Any
    record: Any  # the best order of the last walk, if its window reached the end

    def restart(self, order: Any, hinges: Hinges) -> None: ...

    def walk(self, window: Window, heat: float, steps: int, key: int) -> int:
        """Returns the record's value from the window on. Until a restart, no window may end before the last one.

        `heat` is in ticks of delay to the jobs after a move.
        """


class LineOrders(NamedTuple):
    """One row for each searcher."""

    jobs: Any  # line after line, each closed by the blank
    spans: Any  # each line's makespan
    records: Any
    record_values: Any


class Energy(NamedTuple):
    """A line costs its makespan, and `penalty` times its excess over `target`."""

    target: int
    penalty: int
    noise: Any  # Gumbel draws times the temperature


def energy_type(word: Any) -> Any:
    return np.int32 if word == np.uint16 else np.int64
