"""Manufacturing cells: families of jobs with sequence-dependent setups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.experiments.generators.parameters import MAX_TIME, per_stage, shop_size
from gpusched.experiments.generators.stream import Stream
from gpusched.model.fields import one_of, whole_number
from gpusched.model.limits import MAX_JOBS, MAX_SETUP_ENTRIES, MAX_STAGES
from gpusched.model.problem import Problem
from gpusched.model.quantities import IntArray

# The longest setup, as a multiple of the longest processing time.
SETUP_CLASSES = {"SSU": 2, "MSU": 5, "LSU": 10}
_SALMASI_SETUPS = ((1, 50), (17, 67), (45, 95), (92, 142), (170, 220), (300, 350))


def schaller(
    seed: int,
    *,
    setup_class: str = "MSU",
    families: int = 5,
    stages: int = 5,
    max_family_size: int = 10,
    max_time: int = 10,
    initial_setups: bool = False,
) -> Problem:
    """The classes of Schaller, Gupta and Vakharia (2000), as Lin et al. (2011) describe and widen them."""
    cell = _Cell(
        seed, families, stages, (1, max_family_size), whole_number("max_time", max_time, 1, MAX_TIME)
    )
    ranges = [(1, _setup_factor(setup_class) * int(max_time))] * cell.stages
    return Problem(cell.times, families=cell.family, **cell.setups(ranges, initial_setups))


def joie2014(
    seed: int,
    *,
    setup_class: str = "MSU",
    families: int = 5,
    stages: int = 5,
    max_family_size: int = 10,
    jobs: int | None = None,
) -> Problem:
    """The 2014 cell with release dates, one setup table for all machines, and passing within a family."""
    cell = _Cell(seed, families, stages, (1, max_family_size), 10, jobs)
    setups = cell.stream.integers(1, _setup_factor(setup_class) * 10, cell.families, cell.families)
    release = cell.stream.integers(1, 10, len(cell.family))
    return Problem(cell.times, families=cell.family, setups=setups, release=release, passing="within-family")


def salmasi(
    seed: int,
    *,
    families: int = 5,
    stages: int = 3,
    max_family_size: int = 10,
    setup_levels: int | Sequence[int] | None = None,
    initial_setups: bool = False,
) -> Problem:
    """Cells after Salmasi's, in which each machine has its own range of setups."""
    cell = _Cell(seed, families, stages, (2, max_family_size), 20)
    top = len(_SALMASI_SETUPS)
    if setup_levels is None:
        setup_levels = [min(stage + 1, top) for stage in range(cell.stages)]
    ranges = [
        _SALMASI_SETUPS[level - 1] for level in per_stage("setup_levels", setup_levels, cell.stages, top)
    ]
    return Problem(cell.times, families=cell.family, **cell.setups(ranges, initial_setups))


def _setup_factor(setup_class: Any) -> int:
    name = setup_class.upper() if isinstance(setup_class, str) else setup_class
    return SETUP_CLASSES[one_of("setup_class", name, SETUP_CLASSES)]


class _Cell:
    """Families of random sizes with their jobs' times, and the stream that goes on from there."""

    def __init__(
        self, seed: int, families: Any, stages: Any, sizes: tuple[int, Any], max_time: int, jobs: Any = None
    ) -> None:
        self.families = whole_number("families", families, 1, MAX_JOBS)
        self.stages = whole_number("stages", stages, 1, MAX_STAGES)
        if self.stages * self.families**2 > MAX_SETUP_ENTRIES:
            raise InputError(f"families: {self.families:,} need more than {MAX_SETUP_ENTRIES:,} setup times")
        self.stream = Stream(seed)
        largest = whole_number("max_family_size", sizes[1], sizes[0], MAX_JOBS)
        if jobs is None:
            counts = self.stream.integers(sizes[0], largest, self.families)
        else:
            counts = self._dealt(
                whole_number("jobs", jobs, self.families, min(MAX_JOBS, self.families * largest)), largest
            )
        self.times = self.stream.integers(1, max_time, *shop_size(int(counts.sum()), self.stages))
        self.family = np.repeat(np.arange(self.families), counts)

    def _dealt(self, jobs: int, largest: int) -> IntArray:
        """One job for each family, and each of the others to any family that has room."""
        counts = np.ones(self.families, np.int64)
        for _ in range(jobs - self.families):
            with_room = np.flatnonzero(counts < largest)
            counts[with_room[self.stream.integers(0, len(with_room) - 1, 1)]] += 1
        return counts

    def setups(self, ranges: Sequence[tuple[int, int]], initial: Any) -> dict[str, Any]:
        if not isinstance(initial, bool):
            raise InputError(f"initial_setups must be true or false, not {initial!r:.40}")

        def tables(*shape: int) -> IntArray:
            return np.stack([self.stream.integers(least, most, *shape) for least, most in ranges])

        changes = tables(self.families, self.families)
        return {"setups": changes, "initial_setups": tables(self.families) if initial else None}
