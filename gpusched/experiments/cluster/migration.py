"""What happens between two rounds of an island search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from gpusched.model.result import Improvement, Result


def migrate(results: Sequence[Result]) -> list[Result]:
    """Where each island starts next: the worse half from the best schedule, the others from their own."""
    ranking = sorted(range(len(results)), key=lambda island: results[island].value)
    keepers = ranking[: math.ceil(len(results) / 2)]
    return [results[island if island in keepers else ranking[0]] for island in range(len(results))]


def merged(before: Result | None, results: Sequence[Result], started: float) -> Result:
    """The best schedule so far, with the totals of all islands. The round began at `started` seconds."""
    winner = min(results, key=lambda result: result.value)
    best = before if before and before.value <= winner.value else winner
    bound = max(result.lower_bound for result in (*results, before or best))
    history, iterations, evaluations = (
        (before.history, before.iterations, before.evaluations) if before else ((), 0, 0)
    )
    news = (
        Improvement(step.value, started + step.seconds, evaluations + step.evaluations)
        for step in winner.history
        if before is None or step.value < before.value
    )
    return replace(
        best,
        lower_bound=bound,
        status="optimal" if best.value == bound else "feasible",
        iterations=iterations + max(result.iterations for result in results),
        evaluations=evaluations + sum(result.evaluations for result in results),
        history=(*history, *news),
    )
