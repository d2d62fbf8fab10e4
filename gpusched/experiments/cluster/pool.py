"""Runs tasks on a cluster's workers. Every wait has an end."""

from __future__ import annotations

import asyncio
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from gpusched.errors import BackendError
from gpusched.experiments.cluster.roll import Roll

Tag = TypeVar("Tag")

_POLL_SECONDS = 0.01
_STRAGGLER_SHARE = 1 / 6  # of the patience: the wait for the other workers once one has answered


class _Running(NamedTuple):
    tag: Any
    task: Callable[[], Any]
    began: float


class Pool:
    """`slots` tasks run at once, and each may use `threads` without crowding the others."""

    def __init__(self, client: Any) -> None:
        self.client, self.roll = client, Roll(client)
        self.threads = 1
        with self._connected():
            self.roll.call()

    @property
    def slots(self) -> int:
        return max(1, sum(self.roll.slots.values()))

    def wait_for_a_worker(self) -> None:
        while not self.roll.slots:
            self.roll.insist_on_workers(busy=False)
            time.sleep(0.5)
            with self._connected():
                self.roll.call()

    def each(
        self,
        tasks: Iterable[tuple[Tag, Callable[[], Any]]],
        should_stop: Callable[[], bool] = lambda: False,
        time_limit: Callable[[Tag], float | None] = lambda tag: None,
    ) -> Iterator[tuple[Tag, Any]]:
        """Each task's result or error, as they come. A task whose worker dies or falls silent is repeated.

        No task queues at a worker, so a crash is blamed on its cause alone.
        """
        waiting = deque(tasks)
        running: dict[Any, _Running] = {}
        while (waiting or running) and not should_stop():
            with self._connected():
                self.roll.call()
                for future in self._stranded(running):
                    future.release()
                    waiting.appendleft(running.pop(future)[:2])
                while waiting and len(running) < sum(self.roll.slots.values()):
                    tag, task = waiting.popleft()
                    running[self._submit(task)] = _Running(tag, task, self.roll.now)
            self.roll.insist_on_workers(busy=bool(running))
            for future in _ended(running, should_stop):
                yield running.pop(future).tag, self._outcome(future)
            for future, (tag, _, began) in list(running.items()):
                limit, spare = time_limit(tag), 2 * self.roll.patience  # a first search also compiles
                if limit is not None and self.roll.now - began > limit + spare and not future.done():
                    future.release()
                    del running[future]
                    yield tag, BackendError(f"a worker gave no result within {spare:g} s of its time limit")

    def _stranded(self, running: Collection[Any]) -> list[Any]:
        """The tasks of silent workers; and, when no worker is left to take them, those that have none."""
        roll = self.roll
        if roll.slots and not roll.silent:
            return []
        held = roll.ask_scheduler("processing")
        stuck = {key for worker in roll.silent for key in held.get(worker, ())}
        alive = {key for worker in roll.heard for key in held.get(worker, ())}
        return [
            future
            for future in running
            if not future.done() and (future.key in stuck or not (roll.slots or future.key in alive))
        ]

    def ask_workers(self, question: Callable[..., Any], wait: bool = True) -> list[Any]:
        """Call `question` on every worker now, beside its tasks. Returns the answers and errors that come."""
        roll = self.roll

        async def ask() -> list[Any]:
            asked = {
                asyncio.ensure_future(
                    self.client.run(question, workers=[address], on_error="return")
                ): address
                for address in roll.heard
            }
            if wait:
                await asyncio.wait(asked, timeout=roll.patience, return_when=asyncio.FIRST_COMPLETED)
            done, late = await asyncio.wait(asked, timeout=_STRAGGLER_SHARE * roll.patience if wait else 1)
            for request in late:
                request.cancel()
                if wait:
                    roll.leave_out(asked[request])
            return [answer for one in done if not one.exception() for answer in one.result().values()]

        with self._connected():
            return self.client.sync(ask) if roll.heard else []

    def _submit(self, task: Callable[[], Any]) -> Any:
        among = {"workers": list(self.roll.slots), "allow_other_workers": True} if self.roll.silent else {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # each problem has to travel anyway
            return self.client.submit(task, key=f"gpusched-{uuid.uuid4().hex}", **among)

    def _outcome(self, future: Any) -> Any:
        from distributed import KilledWorker

        with self._connected():
            error = future.exception() if future.status == "error" else None
            if isinstance(error, KilledWorker):
                return BackendError("each worker that tried this search died; it may need too much memory")
            try:
                return future.result(timeout=self.roll.patience) if error is None else error
            except TimeoutError:
                return BackendError(f"a worker did not hand over its result within {self.roll.patience:g} s")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError as error:
            raise ConnectionError(
                f"the Dask scheduler has not answered for {self.roll.patience:g} s"
            ) from error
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
