"""`gpusched check`"""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import click

from gpusched.checker import CheckReport, check
from gpusched.cli.messages import EXIT_FAILED, note
from gpusched.cli.shop_flags import load_problem, shop_flags
from gpusched.errors import InputError
from gpusched.io.moments import number_text
from gpusched.io.plans.read import read_plan
from gpusched.io.printable import printable
from gpusched.model.objectives import OBJECTIVES, objective_for

CHECK_FORMAT = "gpusched-check/1"


@click.command("check")
@click.argument("source", metavar="PROBLEM")
@click.argument("plan", metavar="RESULT")
@click.option(
    "--objective", type=click.Choice(OBJECTIVES), help="The value to report. Default: the result's own."
)
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@shop_flags
def command(source: str, plan: str, objective: str | None, as_json: bool, **shop: Any) -> None:
    """Verify RESULT, a JSON, CSV or xlsx plan, against PROBLEM.

    Recomputes the value and names each violated rule. Give the shop flags that solve was given.
    """
    reading = load_problem(source, **shop)
    problem, clock = reading.problem, reading.clock
    for line in reading.account():
        note(printable(line))
    if objective is not None:
        objective_for(problem, objective)  # its error is not the plan's
    document = read_plan(plan, problem, clock, shop["encoding"])
    try:
        report = check(problem, document, objective)
    except InputError as error:
        raise InputError(f"{plan}: {error}") from None
    if as_json:
        click.echo(json.dumps({"format": CHECK_FORMAT, "ok": report.ok, **asdict(report)}))
    else:
        click.echo("\n".join(map(printable, _verdict(report))))
    if not report.ok:
        raise click.exceptions.Exit(EXIT_FAILED)


def _verdict(report: CheckReport) -> list[str]:
    value = "" if report.value is None else f": {report.objective} {number_text(report.value)}"
    return [("Valid" if report.ok else "Invalid") + value, *(f"  {breach}" for breach in report.violations)]
