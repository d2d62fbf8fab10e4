"""Tables as terminal text, Markdown, CSV and LaTeX. A name is never read as markup or a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rich.cells import cell_len

from gpusched.io.printable import printable

FORMATS = {".txt": "text", ".md": "markdown", ".csv": "csv", ".tex": "latex"}


class Column(NamedTuple):
    """`key` heads the column in CSV, `heading` elsewhere. Only a column of numbers has a `style`."""

    key: str
    heading: str
    style: str | None = None


@dataclass(frozen=True)
class ReportTable:
    """`context` is what the title says, as leading columns for CSV, which has no titles."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()
    context: dict[str, Any] = field(default_factory=dict)


def render(tables: Sequence[ReportTable], format: str) -> str:
    """For CSV, the tables must have the same columns."""
    if format == "csv":
        return _csv(tables)
    return "\n".join(map({"text": _text, "markdown": _markdown, "latex": _latex}[format], tables))


def _aligned(table: ReportTable, escape: Callable[[str], str]) -> list[list[str]]:
    """The headings and rows as text, padded to equal widths."""
    columns = []
    for at, column in enumerate(table.columns):
        cells = [escape(column.heading)]
        for row in table.rows:
            value = "-" if row[at] is None else row[at]
            cells.append(escape(value) if isinstance(value, str) else format(value, column.style or ""))
        width = max(3, *map(cell_len, cells))
        padded = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([pad + cell if column.style else cell + pad for cell, pad in padded])
    return [list(row) for row in zip(*columns, strict=True)]


def _text(table: ReportTable) -> str:
    headings, *rows = _aligned(table, printable)
    rule = ["-" * cell_len(heading) for heading in headings]
    body = ["  ".join(row).rstrip() for row in (headings, rule, *rows)]
    return "\n".join([printable(table.title), "", *body, *map(printable, table.notes), ""])


def _markdown_text(name: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(name))


def _markdown(table: ReportTable) -> str:
    headings, *rows = _aligned(table, _markdown_text)
    rule = [
        "-" * (cell_len(heading) - 1) + (":" if column.style else "-")
        for heading, column in zip(headings, table.columns, strict=True)
    ]
    body = [f"| {' | '.join(row)} |" for row in (headings, rule, *rows)]
    notes = ["", *(f"- {_markdown_text(note)}" for note in table.notes)] if table.notes else []
    return "\n".join([f"**{_markdown_text(table.title)}**", "", *body, *notes, ""])


_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after a row's \\ they would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def _latex_text(name: str) -> str:
    return re.sub("-(?=-)", "-{}", printable(name).translate(_LATEX))


def _latex(table: ReportTable) -> str:
    headings, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, _latex_text))
    alignment = "".join("r" if column.style else "l" for column in table.columns)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex_text(table.title)}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\hline", headings, r"\hline", *rows, r"\hline"),
            r"\end{tabular}",
            *(rf"\par{{\footnotesize {_latex_text(note)}}}" for note in table.notes),
            r"\end{table}",
            "",
        ]
    )


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = printable(value)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _csv(tables: Sequence[ReportTable]) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow([*tables[0].context, *(column.key for column in tables[0].columns)])
    for table in tables:
        writer.writerows(map(_csv_cell, (*table.context.values(), *row)) for row in table.rows)
    return output.getvalue()
