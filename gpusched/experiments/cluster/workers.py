"""Workers on Dask distributed: a local cluster of our own, or the user's scheduler."""

from __future__ import annotations

import logging
import socket
import time
import uuid
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from gpusched.backends.threads import usable_cores
from gpusched.errors import BackendError, InputError, missing_extra
from gpusched.experiments.hardware import core_ids, visible_gpus
from gpusched.search.interrupts import deferred_interrupt
from gpusched.version import __version__

Tag = TypeVar("Tag")

_log = logging.getLogger("gpusched")
_POLL_SECONDS = 0.01


class WorkerFacts(NamedTuple):
    host: str
    core_ids: frozenset[int]
    cores: int  # fewer than its ids under a container's quota
    slots: int


class Pool:
    """`slots` tasks run at once, and each may use `threads` without crowding the others."""

    def __init__(self, client: Any, threads: int) -> None:
        self.client = client
        self.threads = threads
        self.slots = max(1, sum(client.nthreads().values()))

    def each(
        self, tasks: Iterable[tuple[Tag, Callable[[], Any]]], should_stop: Callable[[], bool] = lambda: False
    ) -> Iterator[tuple[Tag, Any]]:
        """Each task's result or error, as they come. Dask repeats a task whose worker dies.

        No task queues at a worker, so a crash is blamed on its cause alone.
        """
        waiting = iter(tasks)
        running: dict[Any, Tag] = {}
        while not should_stop():
            with self._connected():
                self.slots = max(1, sum(self.client.nthreads().values()))
                for tag, task in islice(waiting, max(0, self.slots - len(running))):
                    running[self._submit(task)] = tag
            if not running:
                return
            for future in _ended(running, should_stop):
                yield running.pop(future), self._outcome(future)

    def ask_workers(self, question: Callable[[], Any]) -> list[Any]:
        """Call `question` on every worker now, beside its tasks. A worker that fails gives no answer."""
        with self._connected():
            return list(self.client.run(question, on_error="ignore").values())

    def _submit(self, task: Callable[[], Any]) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # each problem has to travel anyway
            return self.client.submit(task, key=f"gpusched-{uuid.uuid4().hex}")

    def _outcome(self, future: Any) -> Any:
        from distributed import KilledWorker

        with self._connected():
            error = future.exception() if future.status == "error" else None
            if isinstance(error, KilledWorker):
                return BackendError("each worker that tried this search died; it may need too much memory")
            return future.result() if error is None else error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self.client.status != "running":
                raise ConnectionError("the connection to the Dask scheduler was lost") from error
            raise


def _ended(futures: Collection[Any], should_stop: Callable[[], bool]) -> list[Any]:
    """Waits a second at most. Dask's own `wait` needs a client that is the whole program's default."""
    for _ in range(round(1 / _POLL_SECONDS)):
        if (ended := [future for future in futures if future.done()]) or should_stop():
            return ended
        time.sleep(_POLL_SECONDS)
    return []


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
        share = threads_per_task(_greet_workers(client))
        if scheduler is not None and threads is not None and threads > share:
            _log.warning(f"{threads} threads oversubscribe the workers, which have {share} for each search")
        yield Pool(client, threads or share)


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
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise BackendError(f"cannot connect to the Dask scheduler at {scheduler}: {error}") from None


def _greet_workers(client: Any) -> list[WorkerFacts]:
    if not client.nthreads():
        _log.warning("Waiting for a worker to join the scheduler.")
        while not client.nthreads():
            time.sleep(0.5)
    try:
        answers = client.run(_introduce).values()
    except Exception as error:
        raise BackendError(f"a worker cannot load gpusched; install it on every machine ({error})") from None
    for version, _ in answers:
        if version != __version__:
            raise BackendError(f"a worker has gpusched {version}, but this is {__version__}")
    return [WorkerFacts(*facts) for _, facts in answers]


def _introduce(dask_worker: Any) -> tuple[str, WorkerFacts]:
    facts = WorkerFacts(socket.gethostname(), core_ids(), usable_cores(), dask_worker.state.nthreads)
    return __version__, facts
