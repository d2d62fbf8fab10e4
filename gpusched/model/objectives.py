"""The objectives, and weighted sums of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpusched.errors import InputError
from gpusched.model.fields import one_of
from gpusched.model.limits import MAX_INTEGER_VALUE
from gpusched.model.problem import Problem, ticks_of
from gpusched.model.quantities import IntArray, Number, is_list, parse_quantities, to_user, value_limit
from gpusched.model.ticks import exact_sum, most_setup_time

# How an objective folds completions C into a value, with late = max(0, C − target).
LARGEST = "the largest late"
TOTAL = "Σ weight · late"
COUNT = "Σ weight where late > 0"
SETUP_TIME = "all setups"
MIXED = "Σ factor · part"

_FORMS = {
    "makespan": LARGEST,
    **dict.fromkeys(("flowtime", "weighted-flowtime", "tardiness", "weighted-tardiness"), TOTAL),
    "max-tardiness": LARGEST,
    **dict.fromkeys(("tardy-jobs", "weighted-tardy-jobs"), COUNT),
    "setup-time": SETUP_TIME,
}
OBJECTIVES = tuple(_FORMS)
DUE_DATE_OBJECTIVES = frozenset(
    {"tardiness", "weighted-tardiness", "max-tardiness", "tardy-jobs", "weighted-tardy-jobs"}
)
WEIGHTED_SUM = "weighted sum"  # the name of every objective that is given as a mapping

_GRAIN = 4096
PENALTY_UNIT = 64  # to one of an objective's ticks, since a delay may cost a count far less than 1

ObjectiveSpec = str | Mapping[str, Number]


class Part(NamedTuple):
    objective: Objective
    weight: Number  # as the user gave it; may be 0
    factor: int  # the sum's integer value is Σ factor × the part's integer value


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective applied to one problem. Its values are integers, `scale` to the user's unit."""

    name: str
    form: str
    targets: IntArray
    weights: IntArray
    scale: int
    most_setup_time: int = 0
    parts: tuple[Part, ...] = ()  # of a weighted sum, whose own targets and weights mean nothing
    grain: int = 1  # a decoder's value is grain × the true one, plus a tie-break below grain; see `guided`
    penalties: IntArray | None = None  # [job]: with these, deadlines do not bind; see `penalised`

    @property
    def is_makespan(self) -> bool:
        return self.name == "makespan"

    @property
    def has_due_dates(self) -> bool:
        return any(part.objective.name in DUE_DATE_OBJECTIVES for part in self.terms)

    @property
    def has_weights(self) -> bool:
        """Whether the jobs' own weights count."""
        return any(part.objective.name.startswith("weighted") for part in self.terms)

    @property
    def spec(self) -> str | dict[str, Number]:
        """What `objective_for` takes and a result shows: the name, or the mapping."""
        weights = {part.name: weight for part, weight, _ in self.parts if part.name in _FORMS}
        return weights or self.name

    @property
    def search_scale(self) -> int:
        """A decoder's value for one of the user's units."""
        return self.scale * self.grain

    @property
    def terms(self) -> tuple[Part, ...]:
        """The parts that count; a plain objective is its own."""
        return tuple(part for part in self.parts if part.factor) or (Part(self, 1, 1),)

    @property
    def sole_term(self) -> Part | None:
        """Of a weighted sum in which only one part counts."""
        return self.terms[0] if self.parts and len(self.terms) == 1 else None

    def largest_value(self, horizon: int) -> int:
        """No schedule that ends by `horizon` has a larger value."""
        if self.parts:
            return sum(part.factor * part.objective.largest_value(horizon) for part in self.parts)
        if self.form == SETUP_TIME:
            return self.most_setup_time
        late = 1 if self.form == COUNT else horizon - min(0, int(self.targets.min()))
        return late if self.form == LARGEST else late * exact_sum(self.weights)


def objective_for(problem: Problem, name: ObjectiveSpec) -> Objective:
    objective = _weighted_sum(problem, name) if isinstance(name, Mapping) else _named(problem, name)
    largest = max(
        objective.largest_value(ticks_of(problem).horizon), *(part.factor for part in objective.terms)
    )
    if largest >= value_limit(objective.scale):
        raise InputError(
            f"objective {objective.spec!r} could grow too large to compute exactly; use a coarser unit"
        )
    return objective


def guided(problem: Problem, objective: Objective) -> Objective:
    """The objective for a search. Where most moves leave the value alone, a tie-break shows the way on."""
    has_room = (objective.largest_value(ticks_of(problem).horizon) + 1) * _GRAIN < MAX_INTEGER_VALUE
    has_plateaus = objective.form == COUNT or objective.name == "max-tardiness"
    return replace(objective, grain=_GRAIN) if has_plateaus and has_room else objective


def penalised(problem: Problem, objective: Objective, penalties: IntArray) -> Objective:
    """For a search that may miss deadlines, at a price for each job and tick.

    Without penalties, or room for such values, it ignores the deadlines.
    """
    ticks, free = ticks_of(problem), np.zeros_like(penalties)
    overrun = Objective("overrun", TOTAL, np.minimum(ticks.deadlines, ticks.horizon), penalties, 1)
    parts = [
        Part(replace(part, grain=1), weight, PENALTY_UNIT * factor)
        for part, weight, factor in objective.terms
    ]
    whole = Objective(
        WEIGHTED_SUM, MIXED, free, free, PENALTY_UNIT * objective.scale, parts=(*parts, Part(overrun, 1, 1))
    )
    if penalties.any() and whole.largest_value(ticks.horizon) < MAX_INTEGER_VALUE:
        return replace(whole, penalties=penalties)
    return replace(objective, penalties=free)


def carried_over(objective: Objective, problem: Problem, jobs: IntArray | slice = slice(None)) -> Objective:
    """The same objective for another problem, which has these of its jobs."""
    plain = objective_for(problem, objective.spec)
    return plain if objective.penalties is None else penalised(problem, plain, objective.penalties[jobs])


def _named(problem: Problem, name: str) -> Objective:
    form, ticks = _FORMS[one_of("objective", name, OBJECTIVES)], ticks_of(problem)
    weighted, against_due = name.startswith("weighted"), name in DUE_DATE_OBJECTIVES
    if against_due and problem.due is None:
        raise InputError(f"objective {name!r} needs due dates, but the problem has no 'due'")
    if weighted and problem.weights is None:
        raise InputError(f"objective {name!r} needs weights, but the problem has no 'weights'")
    return Objective(
        name,
        form,
        targets=ticks.due
        if against_due
        else ticks.release
        if form == TOTAL
        else np.zeros_like(ticks.release),
        weights=ticks.weights if weighted else np.ones(problem.num_jobs, np.int64),
        scale=(1 if form == COUNT else ticks.scale) * (ticks.weight_scale if weighted else 1),
        most_setup_time=most_setup_time(ticks) if form == SETUP_TIME else 0,
    )


def _weighted_sum(problem: Problem, weights: Mapping[str, Number]) -> Objective:
    given = []
    for name, weight in weights.items():
        objective = objective_for(problem, one_of("objective", name, OBJECTIVES))
        if is_list(weight):
            raise InputError(f"the weight of objective {name!r} must be one number, not {weight!r:.40}")
        number = parse_quantities(f"the weight of objective {name!r}", weight)
        given.append((objective, int(number.digits), 10**number.places))
    if not any(digits for _, digits, _ in given):
        raise InputError("a weighted sum needs at least one objective with a positive weight")
    scale = max(objective.scale * divisor for objective, _, divisor in given)
    parts = tuple(
        Part(objective, to_user(digits, divisor), digits * scale // (objective.scale * divisor))
        for objective, digits, divisor in given
    )
    zeros = np.zeros(problem.num_jobs, np.int64)
    return Objective(WEIGHTED_SUM, MIXED, zeros, zeros, scale, parts=parts)
