"""The side of an island search that runs on a worker."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gpusched.model.result import Improvement, Result
from gpusched.search.incumbent import Progress
from gpusched.solve import solve

# By search, then by island: the round's number, its arguments, and its latest improvement.
_latest: dict[str, dict[int, tuple[int, dict[str, Any], Progress]]] = {}


def search_round(search: str, number: int, island: int, arguments: dict[str, Any]) -> Result:
    own = _latest.setdefault(search, {})

    def remember(progress: Progress) -> bool:
        own[island] = number, arguments, progress
        return search not in _latest

    return solve(**arguments, callback=remember)


def abandon(search: str, number: int, islands: list[int]) -> list[Result]:
    """What these islands have found so far in this round. They stop at their next improvement."""
    found = []
    for island, (own_number, arguments, progress) in list(_latest.pop(search, {}).items()):
        if own_number == number and island in islands:
            # A search that stops at its start turns the schedule into a checked result.
            start: dict[str, Any] = {**arguments, "initial": progress._candidate.schedule(), "threads": 1}
            result = solve(**start, callback=lambda _: True)
            step = Improvement(result.value, progress.seconds, progress.evaluations)
            found.append(replace(result, evaluations=progress.evaluations, history=(step,)))
    return found
