"""The flags that solve, bench and tune share. Each arrives under the name of its `solve` argument."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from gpusched.model.objectives import OBJECTIVES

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


objective_flag = click.option(
    "--objective",
    type=click.Choice(OBJECTIVES),
    default="makespan",
    show_default=True,
    help="What to minimise.",
)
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
    """Add objective, time_limit, iterations, population, seed, backend, threads and options."""
    budgets = (time_limit_flag, iterations_flag, population_flag)
    for flag in reversed((objective_flag, *budgets, seed_flag, backend_flag, threads_flag, option_flag)):
        command = flag(command)
    return command
