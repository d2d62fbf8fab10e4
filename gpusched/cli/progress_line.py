"""The live line itself, apart so that rich is imported only for terminals."""

from __future__ import annotations

import sys
import time
from typing import Any, TextIO

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from gpusched.cli.messages import discarding_on_failure


class _Terminal:
    """A stream that may close at any moment, which must not end the search."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        with discarding_on_failure(self._stream):
            self._stream.write(text)

    def flush(self) -> None:
        with discarding_on_failure(self._stream):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class ProgressLine(Live):
    """Reports come only with improvements, so the line keeps the time between them."""

    def __init__(self, time_limit: float | None) -> None:
        self._time_limit = time_limit
        self._text = "starting"
        self._began: float | None = None
        terminal: Any = _Terminal(sys.stderr)
        super().__init__(console=Console(file=terminal), transient=True, redirect_stdout=False)

    def report(self, text: str, seconds: float) -> None:
        self._text, self._began = text, time.monotonic() - seconds

    def get_renderable(self) -> RenderableType:
        seconds = 0.0 if self._began is None else time.monotonic() - self._began
        limit = f" of {self._time_limit:.1f}" if self._time_limit else ""
        bar = ProgressBar(self._time_limit, seconds, 24, pulse=self._began is None or not self._time_limit)
        line = Table.grid(padding=(0, 2))
        line.add_row(bar, Text(f"{seconds:.1f}{limit} s  {self._text}  (Ctrl-C stops)", no_wrap=True))
        return line
