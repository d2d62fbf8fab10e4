"""Exit codes, and notes for the user on stderr."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import click

from gpusched.io.printable import printable_lines

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def note(text: str) -> None:
    """Write to stderr. A note that cannot be shown is not worth the result."""
    with discarding_on_failure(sys.stderr):
        click.echo(printable_lines(text), file=sys.stderr)


@contextmanager
def discarding_on_failure(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError:
        discard(stream)


def discard(stream: TextIO) -> None:
    """After a stream has failed, keep Python from failing on it again at exit."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def replace_closed_streams() -> None:
    """A stream that was closed from the start is None, and the next file to be opened would get its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
            os.set_inheritable(getattr(sys, name).fileno(), True)
