"""Random problems in the styles of the papers. docs/generators.md lists the kinds and their parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from gpusched.errors import InputError
from gpusched.experiments.generators.cells import joie2014, salmasi, schaller
from gpusched.experiments.generators.flow_shops import rabiee, taillard
from gpusched.experiments.generators.planted import planted
from gpusched.model.fields import one_of, whole_number
from gpusched.model.problem import Problem
from gpusched.model.schedule import Schedule

_GENERATORS: dict[str, Callable[..., Problem | Schedule]] = {
    generator.__name__: generator for generator in (taillard, schaller, joie2014, salmasi, rabiee, planted)
}
KINDS = tuple(_GENERATORS)


def generate(kind: str, seed: int = 0, **parameters: Any) -> Problem:
    """A random problem. The same arguments give the same one on every platform and in every release."""
    made = _GENERATORS[one_of("kind", kind, KINDS)](_checked_seed(seed), **_known(kind, parameters))
    return made.problem if isinstance(made, Schedule) else made


def planted_schedule(seed: int = 0, **parameters: Any) -> Schedule:
    """The schedule planted in `generate("planted", seed, **parameters)`. It is feasible, not optimal."""
    return planted(_checked_seed(seed), **_known("planted", parameters))


def parameters_of(kind: str) -> list[str]:
    return [name for name in signature(_GENERATORS[kind]).parameters if name != "seed"]


def _checked_seed(seed: int) -> int:
    return whole_number("seed", seed, 0, 2**64 - 1)


def _known(kind: str, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    known = parameters_of(kind)
    for name in parameters:
        if name not in known:
            raise InputError(f"{kind} has no parameter {name!r:.60}; it takes {', '.join(known)}")
    return parameters
