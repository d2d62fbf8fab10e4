"""Writes the best schedule so far to the plan files during a search, so that a kill loses little."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gpusched.cli.messages import note
from gpusched.model.result import Result
from gpusched.search.incumbent import Progress

_LEAST_PAUSE_SECONDS = 5.0
_MOST_PAUSE_SECONDS = 60.0
_PAUSE_PER_SECOND_OF_SAVING = 25


@contextmanager
def autosave(
    paths: Sequence[str], save: Callable[[Result, str], None]
) -> Iterator[Callable[[Progress], None]]:
    """A callback for `solve`. Saving has a thread of its own, as the last improvement may be an hour ago."""
    # A pipe or a device takes one plan only.
    saver = _Saver([path for path in paths if Path(path).is_file() or not Path(path).exists()], save)
    if saver.paths:
        threading.Thread(target=saver.serve, name="gpusched-autosave", daemon=True).start()
    try:
        yield saver.remember
    finally:
        saver.close()


class _Saver:
    def __init__(self, paths: list[str], save: Callable[[Result, str], None]) -> None:
        self.paths, self._save = paths, save
        self._latest: Progress | None = None
        self._saved: dict[str, Progress] = {}
        self._failed: set[str] = set()
        self._closed, self._writing = threading.Event(), threading.Lock()

    def remember(self, progress: Progress) -> None:
        self._latest = progress

    def serve(self) -> None:
        pause = 0.0
        while not self._closed.wait(max(_LEAST_PAUSE_SECONDS, min(pause, _MOST_PAUSE_SECONDS))):
            began = time.monotonic()
            with self._writing:
                for path in self.paths:
                    self._update(path)
            pause = _PAUSE_PER_SECOND_OF_SAVING * (time.monotonic() - began)

    def _update(self, path: str) -> None:
        latest = self._latest
        if self._closed.is_set() or latest is None or not latest._result or self._saved.get(path) is latest:
            return
        try:
            self._save(latest._result(), path)
            self._saved[path] = latest
        except Exception as error:  # no reason to end the search
            if path not in self._failed:
                self._failed.add(path)
                note(f"The schedule so far is not saved, and the search goes on: {error}")

    def close(self) -> None:
        """Wait for a save under way, which would else replace the final plan."""
        self._closed.set()
        while self._writing.locked():
            with suppress(KeyboardInterrupt):
                time.sleep(0.01)
