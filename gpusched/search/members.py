"""The members of `auto`: which one leads on which shop, and which others may suit a shop that has no leader."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from gpusched.backends.deep import is_latest
from gpusched.backends.shop import Shop
from gpusched.search.annealing import tempering
from gpusched.search.contest import Entrant, Member
from gpusched.search.local import balancing, deep, fitting, line_by_line, queues, tours
from gpusched.search.run import Run
from gpusched.search.sketch import sketch_for, with_merged_machines
from gpusched.search.tree import beam

FEW_JOBS, MANY_JOBS = 15, 1000
_JOBS_FOR_FITTING = 300  # on fewer, its dives soon stall, and moving single jobs gains more
_SLOWER_IN_PARALLEL = 4  # are those moves, so the shop counts as longer
_MERGED_SHARE, _HEAT_AFTER_MERGING = 0.2, 0.6
_LINE_FOR_A_BEAM = 25  # jobs
_JOBS_FOR_MERGING, _MOST_MISFIT = 50, 2.7  # for each machine; with fewer, less of that order is worth keeping
_FIRST_TOUR = 8e-9  # seconds for each pair of jobs and stage
_FIRST_DIVE = 1.2e-5  # seconds for each job, with room for a slow processor


def _tour(run: Run) -> None:
    jobs = run.problem.num_jobs
    if jobs > MANY_JOBS and run.shop.supports("fitting"):
        is_too_slow = run.iterations is None and _FIRST_TOUR * jobs * run.ticks.times.size > run.seconds_left
        fitting.improve(run.part(1.0 if is_too_slow else 0.1))
        if is_too_slow:
            return
    tours.improve(run.part(1.0))


def _balance(run: Run) -> None:
    is_long = run.problem.num_jobs >= _LINE_FOR_A_BEAM * run.shop.encoding.lines
    balancing.improve(run.part(0.6 if is_long else 1.0))
    if is_long:
        line_by_line.improve(run, lead)


def _fit(run: Run) -> None:
    jobs = run.problem.num_jobs * (_SLOWER_IN_PARALLEL if run.shop.machines.max() > 1 else 1)
    most = 0.9 if run.objective.is_makespan or jobs > MANY_JOBS else 0.6
    fitting.improve(run.part(max(0.25, min(most, jobs / _JOBS_FOR_FITTING))))


def _fit_and_polish(run: Run) -> None:
    _fit(run)
    deep.polish(run.part(0.9))


def _queue(run: Run) -> None:
    """Its windows cannot bring a job from afar, and a makespan depends on which jobs come first and last."""
    if run.shop.supports("merged machines"):
        Entrant(run, partial(beam.search, options=beam.Options()), with_merged_machines(run)).go_on(
            _MERGED_SHARE
        )
        misfit = _JOBS_FOR_MERGING * float(run.shop.machines.mean()) / run.problem.num_jobs
        queues.refine(run, _HEAT_AFTER_MERGING * min(_MOST_MISFIT, max(1, misfit)))
    else:
        queues.improve(run.part(1.0 if run.problem.num_jobs > FEW_JOBS else 0.4))


def _dive(run: Run) -> None:
    """Moves gain more after a beam on few jobs, and where releases decide which jobs a sum can favour."""
    has_rivals = run.problem.num_jobs < 35 if run.objective.is_makespan else run.ticks.release.any()
    beam.search(run.part(0.4 if has_rivals else 0.9), beam.Options())


# By row of the support table; the first that holds. Each takes its own share of the budget.
_LEADERS = {
    "tours": _tour,
    "balancing first": _balance,
    "fitting alone": _fit,
    "fitting first": _fit_and_polish,
    "queues alone": _queue,
    "beam": _dive,
}


def has_leader(shop: Shop) -> bool:
    return any(map(shop.supports, _LEADERS))


def lead(run: Run) -> None:
    _LEADERS[next(filter(run.shop.supports, _LEADERS))](run)


def guests(run: Run, rows: Collection[str] = _LEADERS) -> list[Entrant]:
    """The leader of the shop's sketch, if one of these takes a sketch that is close."""
    sketch = sketch_for(run, rows)
    return [Entrant(run, lead, sketch)] if sketch else []


def _takes_deep(shop: Shop) -> bool:
    return shop.supports("deep") and not (shop.encoding.grouped and shop.supports("heads and tails"))


def prefers_deep(shop: Shop) -> bool:
    """Whether deep chains are sure to beat tempering."""
    is_long, has_quick_moves = shop.problem.num_jobs > MANY_JOBS, shop.supports("heads and tails")
    return _takes_deep(shop) and (
        (shop.supports("deep line") and not is_latest(shop))
        or (is_long and (shop.supports("fitting") or not has_quick_moves))
    )


def for_details(run: Run) -> list[Member]:
    shop = run.shop
    if shop.supports("tempering alone"):
        return [temper_orders]
    suited: dict[Member, bool] = {
        deep.improve: _takes_deep(shop),
        temper_orders: not prefers_deep(shop) or run.backend.name != run.host.name,
        fitting.improve: shop.supports("fitting"),
    }
    return [member for member, suits in suited.items() if suits]


def entrant(run: Run, member: Member) -> Entrant:
    """Fitting has no order until a dive has placed every job."""
    return Entrant(
        run, member, least_seconds=_FIRST_DIVE * run.problem.num_jobs * (member is fitting.improve)
    )


def follow_up(winner: Member, run: Run) -> None:
    (_fit_and_polish if winner is fitting.improve else winner)(run)


def temper_orders(run: Run) -> None:
    tempering.temper(run, tempering.Options())


def temper(run: Run) -> None:
    tempering.search(run, tempering.Options())
