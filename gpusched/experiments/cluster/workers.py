"""Workers on Dask distributed: a local cluster of our own, or the user's scheduler."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from gpusched.backends.threads import usable_cores
from gpusched.errors import BackendError, InputError, missing_extra
from gpusched.experiments.cluster.pool import Pool
from gpusched.experiments.cluster.roll import patience
from gpusched.experiments.hardware import core_ids, visible_gpus
from gpusched.search.interrupts import deferred_interrupt
from gpusched.version import __version__

_log = logging.getLogger("gpusched")


class WorkerFacts(NamedTuple):
    host: str
    core_ids: frozenset[int]
    cores: int  # fewer than its ids under a container's quota
    slots: int


@contextmanager
def open_pool(workers: int, scheduler: str | None, threads: int | None, backend: str) -> Iterator[Pool]:
    """The cluster at `scheduler`, or else up to `workers` local processes. `threads` is for each task."""
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise missing_extra("Running on workers", "cluster") from None
    with ExitStack() as stack:
        stack.enter_context(
            silence_logging_cmgr(logging.CRITICAL)
        )  # its tracebacks repeat what is raised here
        if scheduler is None:
            from gpusched.experiments.cluster.local_cluster import start_local_cluster

            gpus = [] if backend == "cpu" else visible_gpus()
            environments = local_environments(workers, threads, usable_cores(), gpus)
            with deferred_interrupt() as interrupt:  # half a cluster cannot be closed
                cluster = stack.enter_context(start_local_cluster(environments))
                client = stack.enter_context(Client(cluster, set_as_default=False))
            if interrupt.requested:
                raise KeyboardInterrupt
        else:
            client = stack.enter_context(_connect(scheduler))
        pool = Pool(client)
        share = threads_per_task(_greet_workers(pool))
        if scheduler is not None and threads is not None and threads > share:
            _log.warning(f"{threads} threads oversubscribe the workers, which have {share} for each search")
        pool.threads = threads or share
        yield pool


def local_environments(
    workers: int, threads: int | None, cores: int, gpus: Sequence[str]
) -> list[dict[str, str]]:
    """One entry per local worker: no more than the GPUs, where there are any, or than the cores can hold."""
    room = len(gpus) or max(1, cores // (threads or 1))
    if workers > room:
        limit = "one per GPU" if gpus else f"{cores} cores, {threads or 1} or more for each"
        _log.warning(f"Starting {room} of {workers} workers ({limit}).")
    return [{"CUDA_VISIBLE_DEVICES": gpus[at]} if gpus else {} for at in range(min(workers, room))]


def threads_per_task(workers: Sequence[WorkerFacts]) -> int:
    """The same number everywhere, so that runs compare: the smallest share of cores that any task gets."""
    shares = (
        worker.cores
        // sum(
            other.slots for other in workers if other.host == worker.host and other.core_ids & worker.core_ids
        )
        for worker in workers
    )
    return max(1, min(shares))


def _connect(scheduler: str) -> Any:
    from distributed import Client

    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, not {scheduler!r:.60}")
    seconds, client = patience() / 2, Future[Any]()

    def connect() -> None:
        try:
            client.set_result(Client(scheduler, set_as_default=False, timeout=seconds))
        except Exception as error:
            client.set_exception(error)

    # Dask's timeout does not cover a scheduler that accepts the connection and then says nothing.
    threading.Thread(target=connect, name="gpusched-connect", daemon=True).start()
    try:
        return client.result(seconds + 1)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise BackendError(
            f"cannot connect to the Dask scheduler at {scheduler}: {str(error) or 'no answer'}"
        ) from None


def _greet_workers(pool: Pool) -> list[WorkerFacts]:
    if not pool.roll.slots:
        _log.warning("Waiting for a worker to join the scheduler.")
        pool.wait_for_a_worker()
    replies = pool.ask_workers(_introduce)
    # A worker that has just died is Dask's to replace.
    answers = [reply for reply in replies if not isinstance(reply, OSError)]
    if not answers:
        raise BackendError("no worker of the scheduler answers")
    for error in answers:
        if isinstance(error, Exception):
            raise BackendError(f"a worker cannot load gpusched; install it on every machine ({error})")
    for version, _ in answers:
        if version != __version__:
            raise BackendError(f"a worker has gpusched {version}, but this is {__version__}")
    return [WorkerFacts(*facts) for _, facts in answers]


def _introduce(dask_worker: Any) -> tuple[str, WorkerFacts]:
    facts = WorkerFacts(socket.gethostname(), core_ids(), usable_cores(), dask_worker.state.nthreads)
    return __version__, facts
