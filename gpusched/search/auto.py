"""The default search: a portfolio chosen from the problem's size, shop and objective. Members share the incumbent."""

from __future__ import annotations

import time
from dataclasses import dataclass

from gpusched.backends.encoding import has_wide_encoding
from gpusched.backends.opening import open_host
from gpusched.backends.threads import in_parallel
from gpusched.errors import BackendError
from gpusched.search.annealing import tempering
from gpusched.search.construction import neh, rules
from gpusched.search.contest import Entrant, Member, winner_of
from gpusched.search.local import balancing, deep, fitting, line_by_line, queues, tours
from gpusched.search.proof.sharing import share_with_bound
from gpusched.search.run import Run
from gpusched.search.sketch import sketch_for
from gpusched.search.tree import beam
from gpusched.search.tree.trial import device_lead

_STRUCTURED = ("tours", "balancing", "fitting alone", "queues alone", "beam")
_FEW_JOBS, _SMALL_CELL, _BEAM_JOBS, _MANY_JOBS = 15, 120, 200, 1000
_JOBS_FOR_FITTING = 300  # on fewer, its dives soon stall, and moving single jobs gains more
_STINTS = 3  # beside another member, tempering starts again this often, from the best that either has found
_LEAST_LEAD = 3  # times the host's pace, for a device to take the beam from it


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    share_with_bound(run, improve)


def improve(run: Run) -> None:
    # Members that do not wait for each other depend on timing, so they suit only runs that a clock ends anyway.
    if run.backend.name != run.host.name and run.iterations is None:
        _SideBySide(run).search()
    else:
        _in_turn(run)


def _in_turn(run: Run) -> None:
    """The planners' rules; the member that suits this shop; and for the rest, one that can let jobs pass."""
    is_pure, has_many = any(map(run.shop.supports, _STRUCTURED)), run.problem.num_jobs > _FEW_JOBS
    if has_many:
        _start(run)
    if is_pure:
        _use_structure(run)
    # A beam returns at once if the budget is too short for so many jobs.
    if run.problem.num_jobs > (_BEAM_JOBS if is_pure else _FEW_JOBS) and run.progress < (
        0.5 if is_pure else 0.8
    ):
        _hold_contest(run, is_pure)
    if not run.spent:
        if has_many and run.shop.supports("queues"):
            queues.polish(run)
        else:
            tempering.search(run.part(1.0), tempering.Options())


def _start(run: Run) -> None:
    rules.offer_sorted_orders(run)
    member, is_long = _structured_member(run), run.problem.num_jobs > _MANY_JOBS
    if member == "tours" and is_long and run.shop.supports("fitting"):
        fitting.improve(run.part(0.1))
    elif member in (None, "queues alone") or (is_long and member != "fitting alone"):
        rules.offer_dispatched_orders(run.part(0.2))
    if member in (None, "queues alone", "beam"):
        neh.construct_briefly(run.part(0.6 if member == "beam" and not is_long else 0.1))


def _structured_member(run: Run) -> str | None:
    return next(filter(run.shop.supports, _STRUCTURED), None)


def _use_structure(run: Run) -> None:
    jobs = run.problem.num_jobs
    match _structured_member(run):
        case "tours":
            tours.improve(run.part(1.0))
        case "balancing":
            balancing.improve(run.part(1.0))
        case "fitting alone":
            _fit(run)
        case "queues alone":
            queues.improve(run.part(1.0 if jobs > _FEW_JOBS else 0.4))
        case _:
            beam.search(run.part(0.4 if run.objective.is_makespan and jobs < 35 else 0.9), beam.Options())


def _fit(run: Run) -> None:
    most = 0.9 if run.objective.is_makespan else 0.6
    fitting.improve(run.part(max(0.25, min(most, run.problem.num_jobs / _JOBS_FOR_FITTING))))


def _hold_contest(run: Run, is_pure: bool) -> None:
    """Which member does best on a shop with details depends on how large they are, so each is tried."""
    shop, members = run.shop, _members_for_details(run)
    if shop.encoding.grouped and run.problem.num_jobs <= _SMALL_CELL and deep.improve in members:
        deep.improve(run.part(0.3))  # both it and tempering soon settle, each on its own order of families
        return
    entrants = [Entrant(run, member) for member in members]
    if not is_pure and (sketch := sketch_for(run, _STRUCTURED)):
        entrants.append(Entrant(run, _use_structure, sketch))
    winner = winner_of(entrants)
    if winner.member is _use_structure:
        winner.go_on(0.95)
        return
    if shop.supports("queues"):
        run = run.part(0.7 if shop.supports("deep line") or run.objective.is_makespan else 0.3)
    elif winner.member is _temper_orders:
        return
    elif has_wide_encoding(run.problem) or run.problem.started or shop.supports("working clock"):
        run = run.part(0.9)  # only tempering reaches every schedule of these
    if winner.member is fitting.improve:
        _fit(run)
        deep.polish(run)
    else:
        winner.member(run.part(1.0))


def _members_for_details(run: Run) -> list[Member]:
    shop, members = run.shop, list[Member]()
    if shop.supports("deep") and not (shop.encoding.grouped and shop.supports("heads and tails")):
        members.append(deep.improve)
    is_deep_better = (shop.supports("deep line") and not run.objective.is_makespan) or (
        run.problem.num_jobs > _MANY_JOBS and not shop.supports("heads and tails")
    )
    if not members or not is_deep_better or run.backend.name != run.host.name:
        members.append(_temper_orders)
    return (
        members
        + [fitting.improve] * shop.supports("fitting")
        + [_search_lines] * shop.supports("line by line")
    )


def _search_lines(run: Run) -> None:
    line_by_line.improve(run, _in_turn)


def _temper_orders(run: Run) -> None:
    tempering.temper(run, tempering.Options())


def _temper_in_stints(run: Run) -> None:
    for stint in range(_STINTS):
        if not run.spent:
            tempering.search(run.part(1 / (_STINTS - stint)), tempering.Options())


class _SideBySide:
    """The host searches as it would alone, unless a device that is far quicker at the beam takes that over."""

    def __init__(self, run: Run) -> None:
        self._run, self._on_host, self._device_has_beam = run, run.on(run.host), False

    def search(self) -> None:
        in_parallel(self._member, 2)

    def _member(self, thread: int) -> None:
        try:
            if thread:
                self._use_host()
            else:  # CUDA's current device is the calling thread's
                self._use_device()
        except BaseException:
            clock = self._run.clock
            clock.stop_reason = clock.stop_reason or "interrupted"  # so that the other member ends too
            raise

    def _use_host(self) -> None:
        while not self._run.spent:
            self._on_host = part = self._run.on(self._run.host)
            part.population = None  # the caller's is for the device
            (_temper_in_stints if self._device_has_beam else _in_turn)(part)

    def _use_device(self) -> None:
        run = self._run.on(self._run.backend)
        run.host = open_host(1, run.clock.checkpoint)  # a backend serves one member at a time
        while run.incumbent.best is None:
            run.clock.checkpoint()
            time.sleep(0.001)
        try:
            if run.shop.supports("beam") and device_lead(run, self._run.host.threads) >= _LEAST_LEAD:
                self._give_beam_to(device=True)
                _use_structure(run)
            _temper_in_stints(run)
        except BackendError as error:
            self._run.leave_device(error)
            self._give_beam_to(device=False)

    def _give_beam_to(self, *, device: bool) -> None:
        if device != self._device_has_beam:
            self._device_has_beam = device
            self._on_host.end()
