"""How an island search divides its budget into rounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

# Each round rebuilds its population, so rounds are few. The caps bound how long an abandoned one runs on.
_ROUNDS = 4
_SHORTEST_SECONDS = 0.5
_LONGEST_SECONDS = 30.0
_MOST_ITERATIONS = 10_000
_LEAST_TRAVEL_SECONDS = 0.04


class Rounds:
    """`counts` has the iterations and evaluations, if limited. `seconds` reads the search's clock.

    A method that `ends_by_itself` is not cut short by rounds.
    """

    def __init__(
        self,
        time_limit: float | None,
        counts: Mapping[str, int],
        ends_by_itself: bool,
        seconds: Callable[[], float],
    ) -> None:
        self._time_limit, self._counts, self._seconds = time_limit or math.inf, counts, seconds
        self._travel = _LEAST_TRAVEL_SECONDS  # for a task to reach its worker and its result to come back
        self._last: tuple[float, float, int] | None = None  # a timed round's start, limit and turns
        if ends_by_itself:
            self.count = 1
        elif counts:
            wanted = max(_ROUNDS, -(-counts.get("iterations", 0) // _MOST_ITERATIONS))
            self.count = max(1, min(wanted, *counts.values()))
        else:
            few = min(_ROUNDS, int(self._time_limit / _SHORTEST_SECONDS))
            self.count = max(few, math.ceil(self._time_limit / _LONGEST_SECONDS))

    def begin(self, number: int, turns: int) -> Mapping[str, float | None]:
        """Each island's limits in this round, in which a worker serves `turns` islands one after another."""
        now = self._seconds()
        if self._last:
            began, allowed, last_turns = self._last
            # At most a small part of a turn: a longer delay was a worker that died, not travel.
            delay = min((now - began) / last_turns - allowed, 0.5 * allowed)
            self._travel = max(_LEAST_TRAVEL_SECONDS, delay)
        counts = {name: (count + number) // self.count for name, count in self._counts.items()}
        if self._time_limit == math.inf:
            return {**counts, "time_limit": None}
        sharing = 1 if counts else self.count - number
        allowed = max(0.001, (self._time_limit - now) / sharing / turns - self._travel)
        self._last = None if counts else (now, allowed, turns)
        return {**counts, "time_limit": allowed}

    def has_time_for_another(self) -> bool:
        return self._seconds() + 2 * self._travel < self._time_limit

    def is_overdue(self, compiling: float = 0.0) -> bool:
        """Later than slow travel explains, as when Dask repeats the round of a worker that died."""
        return self._seconds() > self._time_limit + compiling + 2 * self._travel + 0.1
