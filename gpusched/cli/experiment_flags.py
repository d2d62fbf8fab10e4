"""What bench and tune share: the flags that describe an experiment, and the progress lines."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from gpusched.cli import search_flags
from gpusched.cli.messages import note
from gpusched.cli.plant_flags import plant_flag
from gpusched.cli.search_flags import Command
from gpusched.cli.shop_flags import SHOP_FLAGS, parse_answers, parse_machine_counts, parse_roles, shop_flags
from gpusched.errors import InputError
from gpusched.experiments.running.changes import PLANT_KEYS, SHOP_KEYS
from gpusched.experiments.running.experiment import Experiment, parse_experiment, read_experiment
from gpusched.experiments.running.methods import BUDGET_KEYS
from gpusched.experiments.running.run_file import display_name, has_failed
from gpusched.experiments.running.runner import Step
from gpusched.experiments.settings import Table
from gpusched.io.printable import printable

FILE = click.Path(path_type=Path)
_COUNT = click.IntRange(min=1)

_FLAGS: tuple[Callable[[Any], Any], ...] = (
    click.argument("sources", nargs=-1, required=True, metavar="INSTANCE... | EXPERIMENT.toml"),
    click.option("--seeds", type=_COUNT, default=1, metavar="N", help="Run the seeds 1 to N. Default: 1."),
    search_flags.objective_option("What to minimise. Default: makespan."),
    search_flags.time_limit_flag,
    search_flags.iterations_flag,
    search_flags.evaluations_flag,
    click.option("--ms-per-operation", type=float, metavar="K", help="A time limit of jobs × stages × K ms."),
    search_flags.population_flag,
    search_flags.backend_flag,
    search_flags.threads_flag,
    search_flags.option_flag,
    click.option("--best-known", metavar="CSV", help="A table of best-known values, for the report."),
    click.option("--relabel", type=int, metavar="SEED", help="Shuffle each instance's jobs."),
    click.option("--workers", type=_COUNT, metavar="N", help="Run on a local cluster of N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    shop_flags,
    *map(plant_flag, PLANT_KEYS),
)
# The flags that say where the work is done and kept, not what it is.
_BESIDE_A_FILE = ("sources", "output", "workers", "scheduler", "plot", "as_json", "force")


def experiment_flags(command: Command) -> Command:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def load_experiment(sources: Sequence[str], flags: Table, document: Table) -> Experiment:
    """From the one TOML file in `sources`, or else from `flags` and the command's own part, `document`."""
    if any(source.lower().endswith(".toml") for source in sources):
        if len(sources) > 1:
            raise InputError("give one experiment file, with no other instances beside it")
        _refuse_flags_beside(sources[0])
        return read_experiment(Path(sources[0]))
    given = {name: value for name, value in flags.items() if value is not None and value not in ((), {})}
    group = {
        name: given[name] for name in (*SHOP_KEYS, *PLANT_KEYS, "best_known", "relabel") if name in given
    }
    group = {name: value for name, value in group.items() if value is not False or name == "split_families"}
    if "shifts" in group:
        group["shifts"] = list(group["shifts"])
    if "machines" in group:
        counts = parse_machine_counts(group["machines"], 1)
        group["machines"] = counts if len(counts) > 1 else counts[0]
    shared: dict[str, Any] = {
        name: given[name]
        for name in ("objective", "seeds", "population", "threads", "backend")
        if name in given
    }
    budget = {name: given[name] for name in BUDGET_KEYS if name in given}
    instances = {"source": list(sources), "read": reading_arguments(flags), **group}
    return parse_experiment({**shared, "budget": budget, "instances": instances, **document}, Path())


def reading_arguments(flags: Table) -> Table:
    """The flags that say how to read a file, as arguments of `read`."""
    reading = {
        name: flags[name] for name in SHOP_FLAGS if name not in SHOP_KEYS and flags[name] not in (None, ())
    }
    if "column" in reading:
        reading["columns"] = parse_roles(reading.pop("column"))
    if "answer" in reading:
        reading["answers"] = parse_answers(reading.pop("answer"))
    return reading


def typed(word: str) -> str | int | float | bool:
    """A word of the command line as TOML would read it, so that both spell an experiment alike."""
    if re.fullmatch(r"-?[0-9]{1,30}", word):
        return int(word)
    if re.fullmatch(r"-?([0-9]{1,30}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", word):
        return float(word)
    return {"true": True, "false": False}.get(word, word)


def show_step(step: Step) -> None:
    line = step.line
    if has_failed(line):
        outcome = f"FAILED, {line['error']}"
    else:
        best = line["best_known"]
        gap = f" ({100 * (line['value'] - best) / best:+.2f}%)" if best else ""
        outcome = f"{line['value']}{gap} in {line['seconds']:.2f} s"
    unknown = step.seconds_left is None or step.done == step.total
    left = "" if unknown else f"; {timedelta(seconds=round(min(step.seconds_left or 0, 1e12)))} left"
    run = f"{display_name(line)}, {line['label']}, seed {line['seed']}"
    note(printable(f"[{step.done}/{step.total}] {run}: {outcome}{left}"))


def _refuse_flags_beside(path: str) -> None:
    context = click.get_current_context()
    for flag in context.command.params:
        given = context.get_parameter_source(flag.name or "") is ParameterSource.COMMANDLINE
        if given and flag.name not in _BESIDE_A_FILE:
            raise InputError(f"{flag.opts[0]} cannot be combined with an experiment file; set it in {path}")
