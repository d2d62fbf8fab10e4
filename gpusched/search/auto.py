"""The default search."""

from __future__ import annotations

from dataclasses import dataclass

from gpusched.search import tempering
from gpusched.search.run import Run


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    tempering.search(run, tempering.Options())
