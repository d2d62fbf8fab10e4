"""What a check returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gpusched.model.quantities import Number


@dataclass(frozen=True)
class Violation:
    """One breach of a rule. docs/checking.md lists the rules."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


@dataclass(frozen=True)
class CheckReport:
    """The verdict. `value` is recomputed from the operations, and is None when some are missing."""

    objective: Any  # a name, or a dict of names and weights
    value: Number | None
    violations: list[Violation]
    parts: dict[str, Number] | None = None  # of a weighted sum: each objective's own value

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok
