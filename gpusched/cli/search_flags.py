"""The flags that solve, bench and tune share. Each arrives under the name of its `solve` argument."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from gpusched.errors import InputError
from gpusched.io.objective_text import objective_text, parse_objective
from gpusched.model.objectives import OBJECTIVES
from gpusched.model.quantities import Number

Command = TypeVar("Command", bound=Callable[..., Any])


def _finite(ctx: click.Context, flag: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not math.isfinite(seconds):
        raise click.BadParameter(f"{seconds} is not a number of seconds")
    return seconds


def parse_key_values(ctx: click.Context, flag: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise click.BadParameter(f"{pair!r} is not of the form KEY=VALUE")
        if key in options:
            raise click.BadParameter(f"{key!r} is given twice")
        options[key] = value
    return options


def objective_option(help: str) -> Callable[[Command], Command]:
    """The command receives a text for `parse_objective`, or None where the flag is not given."""
    names = f"One of {', '.join(OBJECTIVES)}; or a weighted sum, as in tardiness=1,setup-time=3."
    return click.option(
        "--objective", multiple=True, callback=_last_objective, metavar="O", help=f"{help} {names}"
    )


def _last_objective(ctx: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> str | None:
    try:
        objectives = list(map(parse_objective, texts))
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    if len(set(texts)) > 1:
        weights: dict[str, Number] = {}
        for objective in objectives:
            weights |= {objective: 1} if isinstance(objective, str) else objective
        raise click.BadParameter(
            f"it is repeated; give one; for a weighted sum, pass --objective {objective_text(weights)}"
        )
    return texts[-1] if texts else None


time_limit_flag = click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    callback=_finite,
    metavar="SECONDS",
    help="Stop after this long, compilation aside. With no limit given, one scales with the problem.",
)
iterations_flag = click.option(
    "--iterations",
    type=click.IntRange(min=0),
    metavar="N",
    help="Stop after N generations or rounds. With a seed, the result is reproducible.",
)
evaluations_flag = click.option(
    "--evaluations", type=click.IntRange(min=1), metavar="N", help="Stop after N evaluations."
)
population_flag = click.option(
    "--population", type=click.IntRange(min=1), metavar="N", help="Individuals, particles or replicas."
)
seed_flag = click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="Seed of the random numbers."
)
backend_flag = click.option(
    "--backend",
    type=click.Choice(["auto", "cpu", "cuda"]),
    default="auto",
    show_default=True,
    help="Where to compute.",
)
threads_flag = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="CPU threads. Default: all usable cores."
)
option_flag = click.option(
    "--option",
    "options",
    multiple=True,
    callback=parse_key_values,
    metavar="KEY=VALUE",
    help="A parameter of the algorithm; may be repeated.",
)


def search_flags(command: Command) -> Command:
    """Add objective, time_limit, iterations, evaluations, population, seed, backend, threads and options."""
    budgets = (time_limit_flag, iterations_flag, evaluations_flag, population_flag)
    objective = objective_option(
        "What to minimise. Default: the table's or the old plan's, tardiness for a table with due dates, else makespan."
    )
    for flag in reversed((objective, *budgets, seed_flag, backend_flag, threads_flag, option_flag)):
        command = flag(command)
    return command
