"""Deep chains, as the search and both backends see them. cpu/deep/walk.py says how one walks."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from gpusched.backends.hinges import Hinges, hinges_of, least_stake
from gpusched.backends.shop import Shop
from gpusched.backends.single_line import Details, SingleLine, single_line_of
from gpusched.model.quantities import IntArray

# The CUDA C++ gets each of these public constants too, so a chain takes the same path on both backends. Shares
# are of 256 moves.
DRAWS_PER_STEP = 8
SWAP_SHARE = 80
ACCEPTED_BETWEEN_WEIGHINGS = 100
LOOKS_APART = 4  # positions
# Screening a job on a line:
PLACES = 16  # whatever the hardware's width
NEAR_SHARE = 40
OCTAVES = 3  # of the distance to the places that are tried
LOOKAHEAD = 4  # positions
# Moving runs of a family:
RUN_SHARE, RUN_SWAP_SHARE = 110, 64
RUN_OCTAVES = 5  # of the number of runs that a move crosses
# Times the chain's heat. Moving a run changes setups, and most moves of a job do not.
RUN_HEAT, JOB_HEAT = 2.0, 0.12

_LEAST_STAKE = 5  # in typical ones, so that the end of the order is not frozen


class Window(NamedTuple):
    """Positions first..stop − 1 of an order may change. Those up to `end` are run, and the rest are estimated."""

    first: int
    stop: int
    end: int


class DeepChains(Protocol):
    """Each anneals one order of slots."""

    slowness: float  # the time of a step, roughly, over that on a core

    def restart(self, order: IntArray, chains: IntArray) -> None: ...

    def aim(self, hinges: Hinges) -> None:
        """All go on from their own orders, at these prices."""

    def walk(self, windows: IntArray, heat: float, steps: int, key: int) -> IntArray:
        """Chain i takes the `Window` in row i. Until a restart, none of its windows may end before its last one.

        Returns each record's value from its window on. `heat` is in ticks of delay to the jobs after a move.
        """

    def record(self, chain: int) -> IntArray:
        """The best order of its last walk, if the window reached the end."""

    def joined(self, owners: IntArray) -> IntArray:
        """The slot that chain owners[p] has at each position p."""


class DeepLine(NamedTuple):
    line: SingleLine
    hinges: Hinges
    latest_time: int
    softness: float  # paths and due dates this close to critical have a part of the stakes
    least_stake: float


def deep_line_of(shop: Shop) -> tuple[DeepLine, Details]:
    word: Any = np.int64 if shop.time_type == np.int64 else np.int32
    (line, details), hinges = single_line_of(shop, word), hinges_of(shop)
    time = float(shop.ticks.times.mean()) + 1e-9
    least = _LEAST_STAKE * least_stake(hinges, time) * (not shop.objective.is_makespan)
    return DeepLine(line, hinges, shop.latest_time, time, least), details
