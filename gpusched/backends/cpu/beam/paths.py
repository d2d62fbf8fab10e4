"""Scalar kernels on one finished order."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.backends.cpu.jit import kernel
from gpusched.backends.portable import Array


@kernel
def trace_order(codes: Array, job_bits: int, node: int, order: Array) -> None:
    """Follow a leaf's parents to the root. They meet the jobs from the middle of the order outwards."""
    code: Any
    jobs, parent, front = len(order), node, 0
    for level in range(jobs, 0, -1):
        code = np.int64(codes[level, parent])
        front, parent = front + 1 - (code >> job_bits & 1), code >> (job_bits + 1)
    back = front
    for level in range(jobs, 0, -1):
        code = np.int64(codes[level, node])
        end, node = code >> job_bits & 1, code >> (job_bits + 1)
        front, back = front - (1 - end), back + end
        order[back - 1 if end else front] = code & ((1 << job_bits) - 1)


@kernel
def critical_flow(
    times: Array, setups: Array, release: Array, sources: Array, softness: float, flow: Array
) -> None:
    """Send sources[k] back from the k-th job's completion along the nearly critical paths.

    flow[k][stage] becomes what passes from that job to the one before: the objective's derivative by the time
    the machine comes free, with each maximum rounded off over `softness` ticks. flow[jobs] is working space.
    """
    jobs, stages = times.shape
    free = flow[jobs]
    for stage in range(stages):
        free[stage] = 0.0
    for job in range(jobs):
        time = release[job]
        for stage in range(stages):
            free[stage] += setups[job, stage]
            lead = free[stage] - time
            share = min(1.0, max(0.0, 0.5 + lead / (2 * softness)))
            if stage == 0 and time == 0:
                share = 1.0
            elif job == 0:
                share = 0.0
            free[stage] = time = (
                max(time, free[stage]) + softness * min(share, 1 - share) ** 2 + times[job, stage]
            )
            flow[job, stage] = share
    for stage in range(stages):
        free[stage] = 0.0
    for job in range(jobs - 1, -1, -1):
        rising = sources[job]
        for stage in range(stages - 1, -1, -1):
            arriving = rising + flow[job + 1, stage]
            flow[job, stage] *= arriving
            rising = arriving - flow[job, stage]
