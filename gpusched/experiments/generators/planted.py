"""Problems built around a known schedule, after Shirazi et al."""

from __future__ import annotations

import numpy as np

from gpusched.errors import InputError
from gpusched.experiments.generators.parameters import shop_size, time_range
from gpusched.experiments.generators.stream import Stream
from gpusched.model.fields import whole_number
from gpusched.model.limits import MAX_LINES, MAX_MACHINES_PER_STAGE
from gpusched.model.problem import Problem
from gpusched.model.schedule import Columns, Schedule


def planted(
    seed: int,
    *,
    jobs: int = 20,
    stages: int = 5,
    lines: int | None = None,
    machines: int | None = None,
    min_time: int = 1,
    max_time: int = 10,
) -> Schedule:
    """Each line moves to a random beat: its i-th job is on stage k during beat i + k, so nothing waits."""
    jobs, stages = shop_size(jobs, stages)
    least, most = time_range(min_time, max_time)
    if machines is None:
        width = whole_number("lines", 2 if lines is None else lines, 1, MAX_LINES)
    elif lines is None:
        width = whole_number("machines", machines, 1, MAX_MACHINES_PER_STAGE)
    else:
        raise InputError("planted takes lines or machines, not both")
    stream = Stream(seed)
    slot = stream.permutation(jobs)
    beats = stream.integers(least, most, min(width, jobs), (jobs - 1) // width + stages)
    job, stage = np.repeat(np.argsort(slot), stages), np.tile(np.arange(stages), jobs)
    lane, beat = slot[job] % width, slot[job] // width + stage
    end, duration = np.cumsum(beats, axis=1)[lane, beat], beats[lane, beat]
    times = np.empty((jobs, stages), np.int64)
    times[job, stage] = duration
    if machines is None:
        problem, machine, line = Problem(times, lines=width), np.zeros_like(lane), lane
    else:
        problem, machine, line = Problem(times, machines=[width] * stages), lane, np.zeros_like(lane)
    return Schedule(problem, Columns(job, stage, machine, line, end - duration, end), 1)
