"""The side of an island search that runs on a worker."""

from __future__ import annotations

from typing import Any

from gpusched.model.result import Result
from gpusched.search.incumbent import Progress
from gpusched.solve import solve

# By search, then by island: the round's number and its latest improvement.
_latest: dict[str, dict[int, tuple[int, Progress]]] = {}


def search_round(search: str, number: int, island: int, arguments: dict[str, Any]) -> Result:
    own = _latest.setdefault(search, {})

    def remember(progress: Progress) -> bool:
        own[island] = number, progress
        return search not in _latest

    return solve(**arguments, callback=remember)


def abandon(search: str, number: int, islands: list[int]) -> list[Result]:
    """What these islands have found so far in this round. They stop at their next improvement."""
    return [
        progress._result()
        for island, (own_number, progress) in list(_latest.pop(search, {}).items())
        if own_number == number and island in islands and progress._result
    ]
