"""`gpusched solve`"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from gpusched.backends.objective import INFEASIBLE
from gpusched.backends.opening import open_host
from gpusched.backends.shop import Shop
from gpusched.cli.autosave import autosave
from gpusched.cli.case import CASE_FLAGS, Case, parse_span
from gpusched.cli.delivery import Destinations, force_flag
from gpusched.cli.messages import note
from gpusched.cli.plant_flags import plant_flags
from gpusched.cli.progress import library_notes, live_progress
from gpusched.cli.search_flags import search_flags
from gpusched.cli.shop_flags import shop_flags
from gpusched.cli.ties import solve_breaking_ties
from gpusched.errors import InputError
from gpusched.io.builtin import best_known
from gpusched.io.objective_text import counts_due_dates, objective_text, parse_objective
from gpusched.io.plans.restart import Restart, families_together
from gpusched.io.plant_rules import place_named
from gpusched.io.printable import printable
from gpusched.io.selection import Selection, day_span
from gpusched.io.summary import Fact, against_best_known, against_given_order
from gpusched.io.writing import save
from gpusched.model.objectives import ObjectiveSpec, objective_for
from gpusched.model.problem import Problem, format_version
from gpusched.model.quantities import to_user
from gpusched.model.result import Result
from gpusched.search import ALGORITHMS
from gpusched.search.interrupts import deferred_interrupt
from gpusched.solve import check_request, default_time_limit, runs_to_its_end, solve

if TYPE_CHECKING:
    from gpusched.cli.replanning import Replanning
    from gpusched.io.plans.replan import Replan


@click.command("solve")
@click.argument("source", metavar="PROBLEM")
@click.option(
    "--algorithm",
    type=click.Choice(list(ALGORITHMS)),
    default="auto",
    metavar="NAME",
    help=f"One of {', '.join(ALGORITHMS)}. Default: auto.",
)
@search_flags
@click.option("--initial", metavar="FILE", help="A plan to start from. The result is never worse.")
@click.option("--islands", type=click.IntRange(min=1), metavar="N", help="Spread the search over N workers.")
@click.option("--scheduler", metavar="ADDRESS", help="The Dask scheduler of the islands. Default: local.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, not the summary.")
@click.option("--output", metavar="FILE", multiple=True, help="A plan: .json, .csv or .xlsx. Repeatable.")
@click.option("--gantt", metavar="FILE", multiple=True, help="A chart: .png, .svg, .pdf, .html. Repeatable.")
@click.option("--gantt-day", metavar="DAY", help="Draw only this date, or day of the week.")
@click.option("--gantt-machine", metavar="NAME", help="Draw only this stage or machine.")
@click.option(
    "--freeze", metavar="SPAN", help="With --replan, keep what starts this soon after now, as in 4h."
)
@force_flag
@shop_flags
@plant_flags
def command(
    source: str,
    initial: str | None,
    islands: int | None,
    scheduler: str | None,
    as_json: bool,
    output: tuple[str, ...],
    gantt: tuple[str, ...],
    gantt_day: str | None,
    gantt_machine: str | None,
    freeze: str | None,
    force: bool,
    **search: Any,
) -> None:
    """Find a schedule for PROBLEM: a spreadsheet, JSON, a benchmark file, or ta001 to ta120.

    Ctrl-C or SIGTERM stops the search, and still prints and saves the best schedule so far.
    """
    if scheduler is not None and islands is None:
        raise click.UsageError("--scheduler needs --islands N")
    flags = {flag: search.pop(flag) for flag in CASE_FLAGS}
    if initial is not None and flags["replan"] is not None:
        raise click.UsageError("--replan starts from the old plan, so --initial does not apply")
    if freeze is not None and flags["replan"] is None:
        raise click.UsageError("--freeze needs --replan")
    destinations = Destinations(as_json, output, gantt)
    destinations.check(
        [source, initial, flags["setups"], flags["replan"], search["options"].get("checkpoint")], force
    )
    given = search["objective"] and parse_objective(search["objective"])
    case = Case(source, flags, initial, given)
    problem, replan, selection = case.problem, case.replan, _selection(case, gantt_day, gantt_machine)
    objective = search["objective"] = given or _default_objective(case, flags["replan"])
    is_own = not given and replan is None and isinstance(objective, str) and counts_due_dates(objective)
    breaks_ties = is_own and search["algorithm"] == "auto" and islands is None
    with library_notes():
        time_limit = _checked_time_limit(problem, search)
        restart = _restart(initial, case, objective)
        search["initial"] = restart and restart.initial
        replanning = replan and _replanning(replan, search, freeze and parse_span(freeze, case.clock))

    def final(result: Result) -> Result:
        return guard.better_of(result) if (guard := replanning or restart) else result

    def save_early(result: Result, path: str) -> None:
        save(final(result), path, case.context)

    with ExitStack() as until_delivered:
        with (
            library_notes(),
            live_progress(objective_text(objective), time_limit) as show,
            autosave(output, save_early) as keep,
        ):
            search["callback"] = lambda progress: show(progress) or keep(progress)
            if breaks_ties:
                result = solve_breaking_ties(solve, problem, **search | {"time_limit": time_limit})
            elif replanning:
                result = replanning.solve(partial(_search, islands, scheduler), search, time_limit)
            else:
                result = _search(islands, scheduler, problem, search)
            until_delivered.enter_context(deferred_interrupt(ctrl_c=False))  # SIGTERM must not cost a file
        if result.stop_reason == "interrupted":
            note("Interrupted; this is the best schedule so far.")
        result = final(result)
        context = replace(
            case.context, changes=replan.changes(result.schedule) if replan else None, selection=selection
        )
        code = destinations.deliver(result, context, () if replan else _comparisons(source, result))
    raise click.exceptions.Exit(code)


def _default_objective(case: Case, old_plan: str | None) -> ObjectiveSpec:
    """The old plan's, or the table's own, or else what its columns ask for."""
    reading, objective = case.reading, old_plan and case.open(old_plan).objective
    if not objective:
        if reading.objective is None and reading.is_table and reading.problem.due is not None:
            objective = "tardiness" if reading.problem.weights is None else "weighted-tardiness"
            note(f"The table has due dates, so the objective is {objective}; --objective changes it")
        return objective or reading.objective or "makespan"
    try:
        objective_for(case.problem, objective)
    except InputError as error:
        raise InputError(f"{old_plan}: {error}; pass --objective") from None
    note(printable(f"Taken from {old_plan}: --objective {objective_text(objective)}"))
    return objective


def _selection(case: Case, day: str | None, machine: str | None) -> Selection:
    place = (None, None) if machine is None else place_named(machine, case.reading, "--gantt-machine")
    if place is None:
        raise InputError(f"--gantt-machine: no stage or machine is called {machine!r:.60}")
    return Selection(None if day is None else day_span(day, case.clock, case.problem), *place)


def _replanning(replan: Replan, search: dict[str, Any], freeze: Any) -> Replanning:
    from gpusched.cli.replanning import Replanning

    return Replanning(replan, search, freeze)


def _restart(path: str | None, case: Case, objective: ObjectiveSpec) -> Restart | None:
    if path is None:
        return None
    document = case.open(path).document(case.problem, case.clock)
    try:
        restart = Restart(case.problem, document, objective)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if restart.broken_rule:
        note(printable(f"{path} breaks a rule, so only its job order is used ({restart.broken_rule})"))
    return restart


def _search(islands: int | None, scheduler: str | None, problem: Problem, search: dict[str, Any]) -> Result:
    if islands is None:
        return solve(problem, **search)
    from gpusched.experiments.islands import solve_on_islands

    return solve_on_islands(problem, islands, scheduler=scheduler, **search)


def _checked_time_limit(problem: Problem, search: dict[str, Any]) -> float | None:
    """Refuse a bad request before anything compiles, and return the limit that the search will keep."""
    request = {name: search[name] for name in ("objective", "algorithm", "options", "population")}
    is_counted = search["iterations"] is not None or search["evaluations"] is not None
    if runs_to_its_end(*check_request(problem, **request)) or is_counted:
        return search["time_limit"]
    return search["time_limit"] or default_time_limit(problem)


def _comparisons(source: str, result: Result) -> Iterator[Fact]:
    """Lazily, so that they cost nothing under --json and cannot keep a result from its files."""
    problem = result.schedule.problem
    has_setups = problem.setups is not None or problem.initial_setups is not None
    as_published = problem.lines == 1 and problem.passing == "none" and not has_setups
    is_plain = isinstance(result.objective, str) and format_version(problem) == 1
    best = best_known(source, result.objective, problem.no_wait) if is_plain else None
    if best is not None and as_published and not os.path.isfile(source):
        yield against_best_known(result.value, best)
    order = families_together(problem, range(problem.num_jobs))
    # With the search's own objective, this decoder is already compiled.
    shop = Shop(problem, objective_for(problem, result.objective))
    _, ticks = open_host().decode(shop, shop.encoding.genome_of(np.array(order)))
    if ticks < INFEASIBLE:
        given = to_user(ticks, shop.objective.scale)
        yield against_given_order(result.value, given, regrouped=order != sorted(order))
