"""`gpusched check`"""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import click

from gpusched.checker import CheckReport, check
from gpusched.cli.case import Case
from gpusched.cli.messages import EXIT_FAILED
from gpusched.cli.plant_flags import plant_flags
from gpusched.cli.search_flags import objective_option
from gpusched.cli.shop_flags import shop_flags
from gpusched.errors import InputError
from gpusched.io.moments import number_text
from gpusched.io.objective_text import objective_text
from gpusched.io.plans.replan import as_replanned, forgotten_flags
from gpusched.io.printable import printable
from gpusched.model.objectives import objective_for

CHECK_FORMAT = "gpusched-check/1"
CHECK_FORMAT_WITH_PARTS = "gpusched-check/2"


@click.command("check")
@click.argument("source", metavar="PROBLEM")
@click.argument("path", metavar="RESULT")
@objective_option("The value to report. Default: the result's own.")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@shop_flags
@plant_flags
def command(source: str, path: str, objective: Any, as_json: bool, **flags: Any) -> None:
    """Verify RESULT, a JSON, CSV or xlsx plan, against PROBLEM.

    Recomputes the value and names each violated rule. Give the shop flags that solve was given.
    """
    case = Case(source, flags, path)
    problem = case.problem
    if objective is not None:
        objective_for(problem, objective)  # its error is not the plan's
    plan = case.open(path)
    case.warn(*forgotten_flags(plan, problem))
    document = plan.document(problem, case.clock)
    try:
        if flags["now"] is None:
            problem, warnings = as_replanned(plan, document, problem)
            case.warn(*warnings)
        report = check(problem, document, objective)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if as_json:
        warned = {"warnings": case.warnings} if case.warnings else {}
        click.echo(json.dumps(_document(report) | warned))
    else:
        click.echo("\n".join(map(printable, _verdict(report))))
    if not report.ok:
        raise click.exceptions.Exit(EXIT_FAILED)


def _document(report: CheckReport) -> dict[str, Any]:
    document = {"format": CHECK_FORMAT_WITH_PARTS, "ok": report.ok, **asdict(report)}
    if isinstance(report.objective, str):
        document["format"] = CHECK_FORMAT
        del document["parts"]
    return document


def _verdict(report: CheckReport) -> list[str]:
    value = (
        "" if report.value is None else f": {objective_text(report.objective)} {number_text(report.value)}"
    )
    if report.parts:
        value += f" ({', '.join(f'{name} {number_text(own)}' for name, own in report.parts.items())})"
    return [("Valid" if report.ok else "Invalid") + value, *(f"  {breach}" for breach in report.violations)]
