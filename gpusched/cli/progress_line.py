"""The live line itself, apart so that rich is imported only for terminals."""

from __future__ import annotations

import time

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text


class ProgressLine(Live):
    """Reports come only with improvements, so the line keeps the time between them."""

    def __init__(self, time_limit: float | None) -> None:
        self._time_limit = time_limit
        self._text = "starting"
        self._began: float | None = None
        super().__init__(console=Console(stderr=True), transient=True, redirect_stdout=False)

    def report(self, text: str, seconds: float) -> None:
        self._text, self._began = text, time.monotonic() - seconds

    def get_renderable(self) -> RenderableType:
        seconds = 0.0 if self._began is None else time.monotonic() - self._began
        limit = f" of {self._time_limit:.1f}" if self._time_limit else ""
        bar = ProgressBar(self._time_limit, seconds, 24, pulse=self._began is None or not self._time_limit)
        line = Table.grid(padding=(0, 2))
        line.add_row(bar, Text(f"{seconds:.1f}{limit} s  {self._text}  (Ctrl-C stops)", no_wrap=True))
        return line
