"""Iterative beam search, after Libralesso, Focke, Secardin and Jost (2022), for the plain flow shop and job setups."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpusched.backends.shop import Shop
from gpusched.errors import InputError
from gpusched.objectives import Objective
from gpusched.problem import Problem
from gpusched.search.beam.budget import Budget
from gpusched.search.beam.passes import LEAST_WIDTH
from gpusched.search.beam.race import Race
from gpusched.search.neh import start_genome
from gpusched.search.options import choice, count
from gpusched.search.run import Run

_MOST_SETUP_CELLS = 2**23  # 556 jobs on 20 stages; the tables then take under 100 MiB


@dataclass(frozen=True)
class Options:
    guide: str = choice("auto", "paths", "gap")
    width: int | None = count(None, 1)  # end with passes of this width
    memory: int = count(1024, 1, 2**20)  # MiB for nodes, their history and their candidates


def ends_by_itself(options: Options) -> bool:
    return options.width is not None


def applies(shop: Shop) -> bool:
    return _obstacle(shop) is None


def check(problem: Problem, objective: Objective, options: Options) -> None:
    obstacle = _obstacle(Shop(problem, objective))
    if obstacle is not None:
        raise InputError(f"beam cannot handle {obstacle}; use algorithm 'auto'")
    if options.guide == "gap" and not objective.is_makespan:
        raise InputError("beam's guide 'gap' is for makespan only; use guide 'auto'")


def search(run: Run, options: Options) -> None:
    start_genome(run)
    budget = Budget(run)
    if budget.left >= LEAST_WIDTH * budget.per_width:
        Race(run, budget, options.guide, options.width or math.inf, options.memory << 20).run()


def _obstacle(shop: Shop) -> str | None:
    problem, objective = shop.problem, shop.objective
    setup_cells = problem.num_jobs**2 * (problem.num_stages + 7)
    obstacles = {
        "tardiness": objective.name.endswith("tardiness"),
        "parallel machines": max(problem.machines) > 1,
        "parallel lines": problem.lines > 1,
        "a no-wait line": problem.no_wait,
        "families": shop.encoding.grouped,
        "flow time with setups": shop.has_setups and not objective.is_makespan,
        "setups between this many jobs": shop.has_setups and setup_cells > _MOST_SETUP_CELLS,
        "skipped stages": not problem._ticks.visits.all(),
        "makespan with release dates": objective.is_makespan and problem._ticks.release.any(),
        "an order for each stage": shop.encoding.staged,
    }
    return next((name for name, present in obstacles.items() if present), None)
