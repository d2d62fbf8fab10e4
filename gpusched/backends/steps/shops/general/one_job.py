"""Places one job after those that the machines have had, for methods that keep the machines' state themselves."""

from __future__ import annotations

from typing import Any

from gpusched.backends.plant import NEVER, SKIPPED, lay_out_plant
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Shop, Tables
from gpusched.backends.steps.shops.general.machines import occupy
from gpusched.backends.steps.shops.general.routes import LEAVE, MACHINE, plan_route


def general_tables(shop: Shop) -> Tables:
    """For a shop with no started work. Its words are the machines' and one route, up to `at.end`."""
    route = 4 * shop.encoding.lines * int(shop.machines.sum())
    at = shop.tables.at._replace(route=route, end=route + 4 * shop.problem.num_stages)
    return shop.tables._replace(
        plant=shop.tables.plant or lay_out_plant(shop.problem, shop.objective, shop.encoding), at=at
    )


@portable
def plan_job(tables: Tables, order: Array, words: Array, job: int) -> int:
    """The job's route on the line where it ends soonest. Returns its completion."""
    line, soonest, completion = 0, NEVER + 1, 0
    for trial in range(tables.lines + (tables.lines > 1)):
        completion = plan_route(tables, order, words, trial if trial < tables.lines else line, job, job)
        if completion < soonest:
            line, soonest = trial, completion
    return completion


@portable
def take_route(tables: Tables, words: Array, job: Any) -> int:
    """Returns the setups that it took."""
    setups = 0
    for stage in range(tables.times.shape[1]):
        if tables.plant.times[job, stage] != SKIPPED:
            step = tables.at.route + 4 * stage
            setups += occupy(tables, words, words[step + MACHINE], stage, job, words[step + LEAVE])
    return setups
