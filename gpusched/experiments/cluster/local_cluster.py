"""A Dask scheduler and spawned worker processes that only this machine can reach."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Nanny, Scheduler, SpecCluster

from gpusched.errors import BackendError
from gpusched.experiments.cluster.interrupts import children_deaf_to_interrupt
from gpusched.experiments.cluster.roll import patience

# Dask always opens an HTTP port. With no dashboard and no routes, it serves nothing.
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_CONFIG = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,  # its sampling would take time from timed runs
    # By default a worker found dead twice, 15 s apart, is never replaced, and bench would wait for ever.
    "distributed.deploy.lost-worker-timeout": "365 days",
    "distributed.admin.tick.interval": "500ms",
}


class _PromptNanny(Nanny):
    async def close(self, timeout: float | None = None, reason: str = "nanny-close") -> Any:
        """A search that is still running when the cluster closes is not wanted, so do not wait for it."""
        return await super().close(timeout=1, reason=reason)


@contextmanager
def start_local_cluster(environments: Sequence[dict[str, str]]) -> Iterator[SpecCluster]:
    """One worker for each set of environment variables. A worker that dies is replaced."""
    options = {**_LOOPBACK, "nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    options["death_timeout"] = 2 * patience()  # for its start
    workers = {
        at: {"cls": _PromptNanny, "options": options | {"env": env}} for at, env in enumerate(environments)
    }
    scheduler = {"cls": Scheduler, "options": {**_LOOPBACK, "port": 0}}
    with dask.config.set(_CONFIG):
        try:
            with children_deaf_to_interrupt():
                cluster = SpecCluster(workers, scheduler=scheduler, silence_logs=logging.CRITICAL)
        except (TimeoutError, RuntimeError) as error:
            raise BackendError(f"the local workers did not start: {error}") from error
        with cluster:
            yield cluster
