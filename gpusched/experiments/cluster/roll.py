"""Which workers are alive, and how long to wait for those that are not."""

from __future__ import annotations

import logging
import math
import os
import time
from typing import Any

from gpusched.errors import BackendError, InputError

_SETTING = "GPUSCHED_CLUSTER_TIMEOUT"
_SILENT_SHARE = 1 / 3
_LONGEST_TICK_SECONDS = 2.0


def patience() -> float:
    """Seconds to wait for a cluster that does not answer."""
    text = os.environ.get(_SETTING) or "60"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"{_SETTING} must be a positive number of seconds, not {text!r:.40}")
    return seconds


class Roll:
    """Follows the workers' heartbeats. Dask itself takes five minutes to notice that they have stopped."""

    def __init__(self, client: Any) -> None:
        self._client, self.patience = client, patience()
        self.now = self._last_working = (
            0.0  # seconds of waiting; Ctrl-Z stops local workers too, so it adds none
        )
        self._called = time.monotonic()
        self._beats: dict[str, tuple[float, float]] = {}  # the scheduler's stamp, and when it was new to us
        self.slots: dict[str, int] = {}  # of the workers that can take a task
        self.silent: set[str] = set()
        self.heard: list[str] = []

    def call(self) -> None:
        workers = self.ask_scheduler("identity")["workers"]
        self.now += min(time.monotonic() - self._called, _LONGEST_TICK_SECONDS)
        self._called = time.monotonic()
        for address, worker in workers.items():
            if address not in self._beats or self._beats[address][0] != worker["last_seen"]:
                self._beats[address] = worker["last_seen"], self.now
        silent = {one for one in workers if self.now - self._beats[one][1] > _SILENT_SHARE * self.patience}
        for address in sorted(silent - self.silent):
            logging.getLogger("gpusched").warning(
                f"The worker at {address} does not answer, and is left out."
            )
        self.silent, self.heard = silent, [address for address in workers if address not in silent]
        self.slots = {
            one: workers[one]["nthreads"] for one in self.heard if workers[one].get("status") != "paused"
        }

    def leave_out(self, address: str) -> None:
        """Until its next heartbeat."""
        self._beats[address] = self._beats[address][0], -math.inf

    def insist_on_workers(self, busy: bool) -> None:
        """`busy` says that some task is still under way."""
        if busy or self.slots:
            self._last_working = self.now
        elif self.now - self._last_working > self.patience:
            cause = "has paused for want of memory" if self.heard else "is silent or gone"
            state = f"every worker {cause}" if self._beats else "no worker has joined the scheduler"
            raise BackendError(f"after {self.patience:g} s, {state}; set {_SETTING} to wait longer")

    def ask_scheduler(self, question: str, **arguments: Any) -> Any:
        client = self._client
        return client.sync(getattr(client.scheduler, question), callback_timeout=self.patience, **arguments)
