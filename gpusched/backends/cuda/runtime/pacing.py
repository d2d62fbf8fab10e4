"""Cuts work into launches of about 50 ms: a display's watchdog kills long ones, and a search must be able to stop."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

LAUNCH_SECONDS = 0.05
_FIRST_GUESS = 5e-8  # seconds for one operation of one thread; slow on purpose
_WAVES_TO_FILL = 8


class Work(NamedTuple):
    individuals: int
    operations: float  # for one step of one individual, roughly
    steps: int = 1


class Slice(NamedTuple):
    first: int
    stop: int
    first_step: int
    stop_step: int


class Pace:
    """Learns one kernel's speed. Up to `wave` individuals take as long as one does; more take longer in proportion."""

    def __init__(self, wave: int) -> None:
        self._wave = wave
        self._seconds: dict[int, float] = {}

    def run(
        self, launch: Callable[[Slice], None], work: Work, most: int, checkpoint: Callable[[], None]
    ) -> None:
        """Cover all steps of all individuals, at most `most` of them to a launch."""
        # Few threads are slower, each, than many, so they are timed apart.
        crowd = min(work.individuals, most, self._wave * _WAVES_TO_FILL)
        size = crowd.bit_length()

        def affordable() -> float:
            return LAUNCH_SECONDS / (self._seconds.get(size, _FIRST_GUESS) * work.operations)

        step = 0
        while step < work.steps:
            steps = max(1, min(work.steps - step, int(affordable() / self._waves(crowd))))
            first = 0
            while first < work.individuals:
                checkpoint()
                count = min(work.individuals - first, most, self._wave * max(1, int(affordable() / steps)))
                began = perf_counter()
                launch(Slice(first, first + count, step, step + steps))
                if first == 0 or count >= crowd or first + count < work.individuals:  # a remnant says little
                    done = work.operations * steps * self._waves(count)
                    self._seconds[size] = max(1e-7, perf_counter() - began) / done
                first += count
            step += steps

    def _waves(self, count: int) -> float:
        return max(1.0, count / self._wave)
