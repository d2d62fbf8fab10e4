"""Rewrites the table in docs/extending.md from gpusched/support.py. Run: python scripts/support_table.py"""

from collections.abc import Set
from pathlib import Path

from gpusched.support import EVERY_FEATURE, EVERY_OBJECTIVE, TABLE, Row, Scope

PAGE = Path(__file__).parents[1] / "docs" / "extending.md"
HEADER = "| Row | Needs | Takes | Backends |\n|---|---|---|---|\n"


def listed(items: Set[str], every: Set[str]) -> str:
    missing = every - items
    if len(missing) >= len(items):
        return ", ".join(sorted(items))
    return "all" + " but " * bool(missing) + ", ".join(sorted(missing))


def described(scope: Scope) -> str:
    parts = {
        "with": ", ".join(sorted(scope.needs)),
        "features:": listed(scope.allows & EVERY_FEATURE, EVERY_FEATURE) or "no others",
        "on the CPU also": ", ".join(sorted(scope.on_cpu)),
        "objectives:": listed(scope.objectives, EVERY_OBJECTIVE),
    }
    return "; ".join(f"{label} {text}" for label, text in parts.items() if text) + "; limited" * bool(
        scope.fits
    )


def rendered(page: str) -> str:
    """The page with its table up to date. Neighbouring rows that are equal share a line."""
    lines: list[tuple[list[str], tuple[str, ...]]] = []
    for name, row in TABLE.items():
        if lines and lines[-1][1] == cells(row):
            lines[-1][0].append(name)
        else:
            lines.append(([name], cells(row)))
    before, _, rest = page.partition(HEADER)
    table = "".join(f"| {' | '.join((', '.join(names), *row))} |\n" for names, row in lines)
    return before + HEADER + table + rest[rest.index("\n\n") + 1 :]


def cells(row: Row) -> tuple[str, ...]:
    return ", ".join(row.uses), ". Or ".join(map(described, row.scopes)), ", ".join(row.backends)


if __name__ == "__main__":
    PAGE.write_text(rendered(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
