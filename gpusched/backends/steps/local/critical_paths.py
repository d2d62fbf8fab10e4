"""Where the critical paths of a finished order run."""

from __future__ import annotations

from gpusched.backends.portable import Array, portable


@portable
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
