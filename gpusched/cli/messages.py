"""Exit codes, and notes for the user on stderr."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

import click

from gpusched.io.printable import printable_lines

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def note(text: str) -> None:
    """Write to stderr. A note that cannot be shown is not worth the result."""
    with suppress(OSError):
        click.echo(printable_lines(text), file=sys.stderr)


def discard_stdout() -> None:
    """After stdout has failed, keep Python from failing on it again at exit."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
