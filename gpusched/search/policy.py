"""What `auto` does on each shop: a start, the first row of `POLICY` that holds, and a finish.

A row is a list of phases. Each gives a share of the budget that remains to a member, or to the winner of a race
between several. A row holds if its condition does, and each phase has a member that takes the shop.

The sizes and shares were set on the sets in benchmarks/quality and the shops of benchmarks/busy_shops.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from typing import NamedTuple

from gpusched.model import profile as has
from gpusched.model.objectives import DUE_DATE_OBJECTIVES, WEIGHTED_SUM
from gpusched.model.profile import Profile
from gpusched.search import members as m
from gpusched.search import penalties
from gpusched.search.local import line_by_line
from gpusched.search.members import FEW_JOBS, MANY_JOBS
from gpusched.search.race import Member, run_best
from gpusched.search.run import Run
from gpusched.search.surrogate import part_of, surrogate_for
from gpusched.support import FLOW_TIME, MAKESPAN, supports

_TOO_LATE_TO_RACE = 0.8  # of the budget
_LONG_LINE = 80  # jobs; on a longer one, their order matters more than which they are


class Phase:
    """A share of the budget that remains, for one member or the winner of a race."""

    def __init__(self, share: float | Callable[[Profile], float], *members: Member) -> None:
        self.share, self.members = share, members

    def members_for(self, shop: Profile) -> list[Member]:
        return [member for member in self.members if member.takes(shop)]


class Row(NamedTuple):
    name: str
    condition: Callable[[Profile], bool]
    phases: Sequence[Phase]

    def holds(self, shop: Profile) -> bool:
        return self.condition(shop) and all(phase.members_for(shop) for phase in self.phases)


def follow(run: Run) -> None:
    """Spend the run's budget on the start, the shop's row and the finish."""
    if run.shop.profile.jobs > FEW_JOBS:
        _run_phases(run, START)
    go_on(run)


def go_on(run: Run) -> None:
    """The shop's row and the finish."""
    run_row(run)
    _finish(run, m.QUEUE_POLISH)


def polish(run: Run) -> None:
    _finish(run, m.QUEUE_POLISH, m.WINDOWED_POLISH)


def _finish(run: Run, *members: Member) -> None:
    """The first of these that takes the shop, or else tempering, gets the rest."""
    if not run.spent:
        run_best(run, [next((one for one in members if one.takes(run.shop.profile)), m.TEMPERING)], 1.0)


def row_for(shop: Profile) -> Row:
    return next(row for row in POLICY if row.holds(shop))


def has_specialist(shop: Profile) -> bool:
    return any(row.holds(shop) for row in SPECIALISTS)


def run_row(run: Run) -> None:
    """Run the phases of the shop's row, without the start and the finish."""
    _run_phases(run, row_for(run.shop.profile).phases)


def on_surrogate(is_wanted: Callable[[Profile], bool]) -> Member:
    """The specialist of a plainer shop, if one that is wanted is close enough."""
    return Member(run_row, surrogate=lambda run: surrogate_for(run, is_wanted))


def on_part(names: Set[str]) -> Member:
    """The whole search for one part of a weighted sum, if that has a specialist."""
    return Member(follow, surrogate=lambda run: part_of(run, names, has_specialist))


def _run_phases(run: Run, phases: Sequence[Phase]) -> None:
    shop = run.shop.profile
    for phase in phases:
        if len(phase.members) == 1 or run.progress < _TOO_LATE_TO_RACE:
            share = phase.share(shop) if callable(phase.share) else phase.share
            run_best(run, phase.members_for(shop), share)


def _always(shop: Profile) -> bool:
    return True


def _is_tied(shop: Profile) -> bool:
    """Whether a later stage holds up an earlier one."""
    return bool(shop.features & {has.BLOCKING, has.NO_WAIT})


def _is_tied_line(shop: Profile) -> bool:
    return shop.objective in MAKESPAN and shop.features - {has.PASSING} in ({has.BLOCKING}, {has.NO_WAIT})


def _is_tied_hybrid(shop: Profile) -> bool:
    return shop.objective in MAKESPAN | FLOW_TIME and has.MACHINES in shop.features and _is_tied(shop)


def _is_hybrid(shop: Profile) -> bool:
    """With setups, windowed chains find the order, and queue chains only polish it."""
    return has.MACHINES in shop.features and has.SETUPS not in shop.features


def _tempering_wins_late(shop: Profile) -> bool:
    """Its moves are evaluated in SIMD lanes here, so the others lead only at first, and would win a race."""
    if shop.jobs > 500 or has.MACHINES not in shop.features:
        return False
    details = shop.features - {has.MACHINES, has.PASSING, has.RELEASES, has.NO_WAIT}
    if has.FAMILIES in details:
        return details <= {has.FAMILIES, has.SETUPS, has.SKIPS}
    return _is_tied(shop) and shop.objective in DUE_DATE_OBJECTIVES and details <= {has.BLOCKING, has.LAGS}


def _has_specialist_part(shop: Profile) -> bool:
    parts = (shop._replace(objective=name) for name in ("makespan", "flowtime"))
    return shop.objective == WEIGHTED_SUM and any(map(has_specialist, parts))


def _dispatching_share(shop: Profile) -> float:
    """Fitting builds better orders, but for due dates."""
    return 0.25 if m.FITTING.takes(shop) and shop.objective not in DUE_DATE_OBJECTIVES else 0.6


def _neh_share(shop: Profile) -> float:
    return 0.5 if supports(shop, "order insertion") else 0.1


def _winners_share(shop: Profile) -> float:
    """The rest is for schedules that no job order gives."""
    return 0.6 if supports(shop, "queues") else 0.95


def _parts_share(shop: Profile) -> float:
    """The rest mends what the other parts lose."""
    return 0.93 * _winners_share(shop)


def _dealing_share(shop: Profile) -> float:
    """The more jobs a line has, the less it matters which they are."""
    return 0.7 * min(1.0, _LONG_LINE * shop.lines / shop.jobs) ** 0.6


def _lines_share(shop: Profile) -> float:
    """The rest is for tempering, which also moves jobs between lines."""
    return min(0.9, shop.jobs / (_LONG_LINE * shop.lines))


LINE_BY_LINE = Member(
    lambda run: line_by_line.improve(run, follow),
    lambda shop: has.LINES in shop.features and has.STARTED not in shop.features,
)
PENALTIES = Member(lambda run: penalties.improve(run, follow, go_on, polish))
SURROGATE = on_surrogate(has_specialist)
# Which of these does best depends on how large a shop's details are, so each is tried.
_LOCAL = (m.WINDOWED, m.TEMPERING_RIVAL, m.FITTING_THEN_WINDOWED)

START = (
    Phase(1, m.SORTING),
    Phase(0.2, m.NO_WAIT_START),
    Phase(_dispatching_share, m.DISPATCHING),
    Phase(_neh_share, m.NEH),
)

# Members that use a shop's structure.
SPECIALISTS = (
    Row(
        "long no-wait line",
        lambda shop: shop.jobs > MANY_JOBS,
        [Phase(0.1, m.FITTING), Phase(1, m.TOURS), Phase(1, m.FITTING)],  # tours may lack the time
    ),
    Row("no-wait line", _always, [Phase(1, m.TOURS)]),
    Row("short plain lines", lambda shop: shop.jobs < 25 * shop.lines, [Phase(1, m.BALANCING)]),
    Row(
        "plain lines",
        lambda shop: shop.jobs < 70 * shop.lines,
        [Phase(0.6, m.BALANCING), Phase(1, LINE_BY_LINE)],
    ),
    Row("blocking line", _is_tied_line, [Phase(m.fitting_share, m.FITTING)]),
    Row("blocking parallel machines", _is_tied_hybrid, [Phase(1, m.FITTING_THEN_WINDOWED)]),
    Row(
        "few jobs on parallel machines",
        lambda shop: _is_hybrid(shop) and shop.jobs <= FEW_JOBS,
        [Phase(0.4, m.QUEUES)],
    ),
    Row(
        "makespan on parallel machines",
        lambda shop: _is_hybrid(shop) and shop.objective in MAKESPAN and shop.jobs > 40,
        [Phase(0.2, m.BEAM_ON_MERGED_MACHINES), Phase(1, m.QUEUES_AFTER_MERGING)],
    ),
    Row("parallel machines", _is_hybrid, [Phase(1, m.QUEUES)]),
    Row(
        "plain passing",
        lambda shop: shop.features == {has.PASSING},
        [Phase(lambda shop: min(0.9, shop.jobs / 140), m.BEAM), Phase(1, m.QUEUE_POLISH)],
    ),
    Row(
        "short flow shop",
        lambda shop: shop.jobs < 35 if shop.objective in MAKESPAN else shop.jobs <= FEW_JOBS,
        [Phase(0.4, m.BEAM)],
    ),
    Row(
        "flow time with releases",
        lambda shop: shop.objective in FLOW_TIME and has.RELEASES in shop.features,
        [Phase(0.4, m.BEAM), Phase(_winners_share, *_LOCAL)],
    ),
    # A beam returns at once if it has too little time for so many jobs.
    Row("flow shop", _always, [Phase(0.9, m.BEAM), Phase(_winners_share, *_LOCAL)]),
)

POLICY = (
    *SPECIALISTS,
    Row("few jobs", lambda shop: shop.jobs <= FEW_JOBS, []),
    Row("deadlines", lambda shop: has.DEADLINES in shop.features, [Phase(0.95, PENALTIES)]),
    Row("short shop of parallel machines", _tempering_wins_late, [Phase(1, m.TEMPERING, SURROGATE)]),
    # Windowed chains and tempering soon settle, each on its own order of families.
    Row(
        "small cell",
        lambda shop: has.FAMILIES in shop.features and shop.lines == 1 and shop.jobs <= 120,
        [Phase(0.7, m.WINDOWED)],
    ),
    Row(
        "lines of single machines",
        lambda shop: supports(shop, "windowed line"),
        [Phase(_dealing_share, *_LOCAL, SURROGATE), Phase(0.9, LINE_BY_LINE)],
    ),
    Row(
        "long lines",
        lambda shop: shop.jobs >= 25 * shop.lines,
        [Phase(0.15, *_LOCAL), Phase(_lines_share, LINE_BY_LINE)],
    ),
    Row("short lines", LINE_BY_LINE.takes, []),
    Row(
        "sum with a specialist's part",
        _has_specialist_part,
        [
            Phase(_parts_share, *_LOCAL, on_part(MAKESPAN), on_part(FLOW_TIME)),
            Phase(_winners_share, m.WINDOWED_POLISH),
        ],
    ),
    Row("any other", _always, [Phase(_winners_share, *_LOCAL, SURROGATE)]),
)
