"""Keeps the signals that stop a search from killing its local workers."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from gpusched.search.interrupts import TERMINATIONS


@contextmanager
def children_deaf_to_interrupt() -> Iterator[None]:
    """Terminals and job schedulers signal every process. Those started in this block, or by its threads, miss it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    numbers = {signal.SIGINT, *TERMINATIONS}
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        resource_tracker.ensure_running()  # its start unblocks signals, so it must not come later
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
