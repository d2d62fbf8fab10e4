"""What stderr shows during a search: the library's notes, and on a terminal a live line of progress."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gpusched.cli.messages import note
from gpusched.io.moments import number_text


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def library_notes() -> Iterator[None]:
    """Show what the library logs, such as that it is compiling."""
    logger, handler = logging.getLogger("gpusched"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def live_progress(objective: str, time_limit: float | None) -> Iterator[Callable[[Any], None]]:
    """A callback for `solve`, which shows nothing where stderr is no terminal."""
    if not sys.stderr.isatty():
        yield lambda progress: None
        return
    from gpusched.cli.progress_line import ProgressLine

    with ProgressLine(time_limit) as line:

        def show(progress: Any) -> None:
            value, bound = number_text(progress.value), number_text(progress.lower_bound)
            line.report(f"{objective} {value}, bound {bound}", progress.seconds)

        yield show
