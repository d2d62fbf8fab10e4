"""The default search: a portfolio chosen from the problem's size, shop and objective. Members share the incumbent."""

from __future__ import annotations

from dataclasses import dataclass

from gpusched.backends.encoding import has_wide_encoding
from gpusched.search import members
from gpusched.search.construction import dispatching, neh, rules
from gpusched.search.contest import Entrant, Member, winner_of
from gpusched.search.local import deep, line_by_line, queues
from gpusched.search.members import FEW_JOBS, MANY_JOBS
from gpusched.search.proof.sharing import share_with_bound
from gpusched.search.run import Run
from gpusched.search.side_by_side import SideBySide

_SMALL_CELL, _BEAM_JOBS = 120, 200
_LONG_LINE = 80  # jobs


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    share_with_bound(run, improve)


def improve(run: Run) -> None:
    # Members that do not wait for each other depend on timing, so they suit only runs that a clock ends anyway.
    if run.backend.name != run.host.name and run.iterations is None:
        SideBySide(run, _in_turn).search()
    else:
        _in_turn(run)


def _in_turn(run: Run) -> None:
    """The planners' rules; the member that suits this shop; and for the rest, one that can let jobs pass."""
    jobs = run.problem.num_jobs
    if jobs > FEW_JOBS:
        _start(run)
    if members.has_leader(run.shop):
        members.lead(run)
        # A beam leaves time on a shop with releases, and returns at once if it has too little for so many jobs.
        if jobs > (FEW_JOBS if run.ticks.release.any() else _BEAM_JOBS) and run.progress < 0.6:
            _hold_contest(run, [])
    elif jobs > FEW_JOBS and run.progress < 0.8:
        _hold_contest(run, members.guests(run))
    if not run.spent:
        (queues.polish if jobs > FEW_JOBS and run.shop.supports("queues") else members.temper)(run.part(1.0))


def _start(run: Run) -> None:
    rules.offer_sorted_orders(run)
    # Before a beam without releases, dispatching would only add to the compiling of a first run.
    if run.problem.num_jobs > MANY_JOBS or run.ticks.release.any() or not run.shop.supports("beam"):
        has_rival = run.shop.supports("fitting") and "tard" not in run.objective.name
        dispatching.offer_orders(run, 0.25 if has_rival else 0.6)
    if neh.is_worth_trying(part := run.part(0.5 if run.shop.supports("order insertion") else 0.1)):
        neh.construct_briefly(part)


def _hold_contest(run: Run, guests: list[Entrant]) -> None:
    """Which member does best on a shop with details depends on how large they are, so each is tried."""
    shop, rivals = run.shop, members.for_details(run)
    is_cell = shop.encoding.grouped and shop.encoding.lines == 1
    if is_cell and run.problem.num_jobs <= _SMALL_CELL and deep.improve in rivals:
        deep.improve(run.part(0.7))  # both it and tempering soon settle, each on its own order of families
        return
    winner = winner_of([members.entrant(run, member) for member in rivals] + guests)
    if winner in guests:
        winner.go_on(0.95)
    elif shop.supports("line by line"):
        _search_lines_apart(run, winner.member)
    elif winner.member is not members.temper_orders or shop.supports("queues"):
        members.follow_up(winner.member, run.part(_share_of_the_winner(run)))


def _search_lines_apart(run: Run, dealer: Member) -> None:
    """The fewer jobs a line has, the more it matters which they are. With parallel machines, tempering chooses that."""
    length = run.problem.num_jobs / run.shop.encoding.lines / _LONG_LINE
    if run.shop.supports("deep line"):
        members.follow_up(dealer, run.part(0.7 / max(1, length) ** 0.6))
        line_by_line.improve(run.part(0.9), _in_turn)
    elif length > 0.3:
        members.follow_up(dealer, run.part(0.15))
        line_by_line.improve(run.part(min(0.9, length)), _in_turn)


def _share_of_the_winner(run: Run) -> float:
    shop = run.shop
    if shop.supports("queues"):
        return 0.6
    # Only tempering reaches every schedule of these.
    return (
        0.9
        if has_wide_encoding(run.problem) or run.problem.started or shop.supports("working clock")
        else 1.0
    )
