"""How errors speak of a problem's jobs, machines and moments."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gpusched.model.quantities import to_user
from gpusched.model.ticks import Ticks


class Names:
    def __init__(self, attributes: Mapping[str, Any], ticks: Ticks) -> None:
        self._attributes, self._ticks = attributes, ticks

    def job(self, job: int) -> str:
        return f"job {self._attributes['job_names'][job]!r}"

    def unit(self, job: int) -> str:
        """The job's family, if that must stay together."""
        names = self._attributes["family_names"]
        if names is None or self._attributes["split_families"]:
            return self.job(job)
        return f"family {names[self._ticks.family[job]]!r}"

    def stage(self, stage: int) -> str:
        return f"stage {self._attributes['stage_names'][stage]!r}"

    def machine(self, stage: int, machine: int, line: int) -> str:
        within = f"machine {machine} of " * (self._attributes["machines"][stage] > 1)
        return within + self.stage(stage) + f" on line {line}" * (self._attributes["lines"] > 1)

    def time(self, ticks: int) -> str:
        return str(to_user(ticks, self._ticks.scale))
