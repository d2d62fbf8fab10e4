"""What one job adds to an objective that is written as hinges, and what it has at stake."""

from __future__ import annotations

from typing import Any

from gpusched.backends.hinges import COUNT_REACH, Hinges
from gpusched.backends.portable import portable


@portable
def cost_at(hinges: Hinges, job: Any, completion: int) -> int:
    cost = 0
    for term in range(len(hinges.caps)):
        late = max(0, completion - hinges.targets[term, job])
        cost += hinges.weights[term, job] * min(hinges.caps[term], late)
    return cost


@portable
def stake_at(hinges: Hinges, job: Any, completion: int, softness: float) -> float:
    """What the job would cost for each tick that it ended later. A target within `softness` counts in part."""
    stake = 0.0
    for term in range(len(hinges.caps)):
        late = (completion - hinges.targets[term, job]) / softness
        if hinges.caps[term] == 1:
            stake += hinges.weights[term, job] * (abs(late) < COUNT_REACH) / (2 * COUNT_REACH * softness)
        else:
            stake += hinges.weights[term, job] * min(1.0, max(0.0, 0.5 + 0.5 * late))
    return stake
