"""Proven bounds on the latest moment that the tuned kernels compute. They pick the width of their integers."""

from __future__ import annotations

import numpy as np

from gpusched.model.quantities import IntArray
from gpusched.model.ticks import Ticks, exact_sum


def latest_moment(ticks: Ticks, kind: str, unit_family: IntArray, no_wait: bool) -> int:
    """For any job order on this kind of shop."""
    if kind == "changeovers":  # its rows hold the family too, and all ones mark a skip
        return max(ticks.horizon, ticks.family_count) + 1
    if kind not in ("flow", "machines", "lines"):
        return ticks.horizon
    (calendar,) = ticks.calendars
    # More machines or lines never end a job later than one line would, with the job's shortest times.
    work = _without_waiting(ticks) if no_wait else _critical_path(ticks)
    work += int(calendar.worked_by(ticks.release.max())) + int(ticks.initial_setups.max())
    if ticks.setups is not None:
        work += exact_sum(ticks.setups.max(axis=(0, 1))[unit_family])
    latest = int(calendar.moment_of(min(work, int(calendar.worked_by(ticks.horizon)))))
    latest += not ticks.visits.all()  # so that no time is all ones, which marks a skip
    # The end on a machine that is not taken; moments count from 1, and the largest means "cannot".
    return latest if ticks.machine_times is None else latest + int(ticks.machine_times.max()) + 2


def _critical_path(ticks: Ticks) -> int:
    times, lags = ticks.times, ticks.lags
    if not ticks.blocking.any():
        # It takes each job's longest operation at most, plus one more and a lag for each stage it steps down.
        return exact_sum(times.max(axis=1)) + exact_sum(times.max(axis=0)[1:]) + exact_sum(lags.max(axis=0))
    # It may step back up, past a job, so it has as many operations, but any job may have several. What all lags
    # of a stage have in common counts once.
    common, others = lags.min(axis=0), times.size - (sum(times.shape) - 1)
    return exact_sum(np.partition((times + lags - common).ravel(), others)[others:]) + exact_sum(common)


def _without_waiting(ticks: Ticks) -> int:
    """With k equal machines on each stage, a job can start once all but the k − 1 jobs before it have ended."""
    routes = np.sort((ticks.times + ticks.lags).sum(axis=1))
    fewest = int(np.diff(ticks.machine_start).min()) if ticks.machine_times is None else 1
    return exact_sum(routes[::-1][: -(-len(routes) // fewest)])
