"""Runs kernels on several threads. Kernels release the GIL, so plain threads scale and callers may be many."""

from __future__ import annotations

import math
import os
import queue
import threading
import time
from collections.abc import Callable
from contextvars import Context, copy_context
from functools import cache
from pathlib import Path
from typing import Any

from gpusched.model.fields import whole_number

_MOST_THREADS = 1024
_SLICE_SECONDS = 0.01
_SLICES_PER_THREAD = 6
# Below this, waking another thread costs more than it saves.
_WORTH_SHARING_SECONDS = 1.5e-4


class _Worker:
    def __init__(self) -> None:
        self.tasks: queue.SimpleQueue[tuple[Context, Callable[[], None]]] = queue.SimpleQueue()
        self.outcomes: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, name="gpusched-worker", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self.outcomes.put(self._attempt(*self.tasks.get()))

    @staticmethod
    def _attempt(context: Context, task: Callable[[], None]) -> BaseException | None:
        try:
            context.run(task)
        except BaseException as error:
            return error
        return None


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def in_parallel(task: Callable[[int], None], threads: int) -> None:
    """Call task(0) here and task(1) .. task(threads − 1) on other threads; wait for all of them."""
    busy = []
    try:
        for thread in range(1, threads):
            try:
                worker = _idle.pop()
            except IndexError:
                worker = _Worker()
            worker.tasks.put((copy_context(), lambda thread=thread: task(thread)))  # type: ignore[misc]
            busy.append(worker)
        task(0)
    finally:
        errors = [worker.outcomes.get() for worker in busy]
        _idle.extend(busy)
    for error in errors:
        if error is not None:
            raise error


def share_out(task: Callable[[int], Any], results: list[Any], threads: int) -> list[Any]:
    """Put task(i) in each results[i]. If one raises, those that have finished are kept."""
    threads = min(threads, len(results))

    def share(thread: int) -> None:
        for at in range(thread, len(results), threads):
            results[at] = task(at)

    in_parallel(share, threads)
    return results


class RangeRunner:
    """Splits ranges of equal items among threads, in slices short enough to keep a time limit.

    It learns how long an item takes, so keep one for each kind of work.
    """

    def __init__(self, threads: int, checkpoint: Callable[[], None], seconds_per_unit: float) -> None:
        self._threads = threads
        self._checkpoint = checkpoint
        self._seconds_per_unit = seconds_per_unit

    def run(self, work: Callable[[int, int, int], None], count: int, grain: int, units: float) -> None:
        """Call work(thread, start, stop) over 0..count, cut at multiples of `grain`; an item costs `units`."""
        seconds = self._seconds_per_unit * units
        grains = -(-count // grain)
        threads = max(1, min(self._threads, grains, int(count * seconds / _WORTH_SHARING_SECONDS)))
        slices = threads
        if threads > 1:  # shared cores differ in speed, so the quicker one must find more to take
            slices *= max(
                1, min(_SLICES_PER_THREAD, int(count * seconds / (2 * threads * _WORTH_SHARING_SECONDS)))
            )
        size = grain * max(1, min(-(-grains // slices), int(_SLICE_SECONDS / (seconds * grain))))
        starts = iter(range(0, count, size))

        def drain(thread: int) -> None:
            try:
                for start in starts:
                    self._checkpoint()
                    stop, began = min(start + size, count), time.perf_counter()
                    work(thread, start, stop)
                    if thread == 0:
                        self._seconds_per_unit = (time.perf_counter() - began + 1e-7) / (
                            (stop - start) * units
                        )
            except BaseException:
                for _ in starts:  # leave the other threads nothing to start
                    pass
                raise

        in_parallel(drain, threads)


def thread_count(threads: int | None) -> int:
    return usable_cores() if threads is None else whole_number("threads", threads, 1, _MOST_THREADS)


def usable_cores() -> int:
    """The cores that affinity and a container's quota leave to this process."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, _container_quota() or cores))


@cache
def _container_quota() -> int | None:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return None
