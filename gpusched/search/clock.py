"""The search's own time, and the reasons it must stop at once."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from gpusched.backends.compilation import CompileTimer


class Stop(Exception):
    """Ends a search from wherever it is; the incumbent stands."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class Clock:
    """Counts from its creation, leaving out compilation."""

    def __init__(self, compilation: CompileTimer) -> None:
        self._compilation = compilation
        self._began = time.perf_counter()
        self.deadline = math.inf
        self.stop_reason: str | None = None

    @property
    def seconds(self) -> float:
        return max(0.0, time.perf_counter() - self._began - self._compilation.seconds)

    def checkpoint(self) -> None:
        # The clock stands still while any member compiles, so the others must not search meanwhile.
        while self._compilation.runs_elsewhere and self.stop_reason is None:
            time.sleep(0.002)
        if self.stop_reason is None and self.seconds >= self.deadline:
            self.stop_reason = "time-limit"
        if self.stop_reason is not None:
            raise Stop(self.stop_reason)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into an orderly stop. A program's own handler is left alone."""

        def interrupt(number: int, frame: FrameType | None) -> None:
            if self.stop_reason == "interrupted":
                raise KeyboardInterrupt
            self.stop_reason = "interrupted"

        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
