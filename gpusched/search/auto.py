"""The default search: a portfolio chosen from the problem's size, shop and objective. Members share the incumbent."""

from __future__ import annotations

from dataclasses import dataclass

from gpusched.backends.shop import Shop
from gpusched.backends.threads import in_parallel
from gpusched.search.annealing import tempering
from gpusched.search.construction.neh import start_genome
from gpusched.search.local import balancing, justification, tours
from gpusched.search.run import Run
from gpusched.search.tree import beam

# On a GPU, tempering starts again this often, from whatever the CPU's member has found meanwhile.
_GPU_STINTS = 3
_SPECIALISTS = {"tours": tours, "justification": justification, "balancing": balancing}


@dataclass(frozen=True)
class Options:
    pass


def search(run: Run, options: Options) -> None:
    share = _cpu_share(run.shop)
    if share and run.backend.name != "cpu" and run.iterations is None:
        _side_by_side(run)
        return
    if share:
        _cpu_member(run.part(share))
    if not run.spent:
        tempering.search(run.part(1.0), tempering.Options())


def _cpu_share(shop: Shop) -> float:
    """The share of the budget for the member that uses this shop's structure; tempering has the rest."""
    if any(map(shop.supports, _SPECIALISTS)):
        return 1.0
    if not shop.supports("beam"):
        return 0.0
    return 0.4 if shop.objective.is_makespan and shop.problem.num_jobs < 35 else 0.9


def _cpu_member(run: Run) -> None:
    for name, specialist in _SPECIALISTS.items():
        if run.shop.supports(name):
            specialist.improve(run)
            return
    beam.search(run, beam.Options())


def _side_by_side(run: Run) -> None:
    """Neither waits for the other, so the outcome depends on timing: only for runs that a clock ends anyway."""
    start_genome(run)
    on_gpu, on_cpu = run.part(1.0), run.part(1.0)
    on_cpu.backend = run.host

    def member(thread: int) -> None:
        try:
            if thread:
                _cpu_member(on_cpu)
            else:
                for stint in range(_GPU_STINTS):
                    tempering.search(on_gpu.part(1 / (_GPU_STINTS - stint)), tempering.Options())
        except BaseException:
            run.clock.stop_reason = (
                run.clock.stop_reason or "interrupted"
            )  # so that the other member ends too
            raise

    in_parallel(member, 2)
