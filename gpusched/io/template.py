"""A filled example of a planner's table, to edit and solve."""

from __future__ import annotations

import csv
import io
from pathlib import Path

from gpusched.errors import InputError
from gpusched.io.atomic import write_atomically
from gpusched.io.text import Source

Rows = list[list[str | int | None]]

_JOBS: Rows = [
    ["Job", "Family", "Release", "Due", "Weight", "Cut", "Weld", "Paint", "Pack"],
    ["Frame 101", "Steel", 0, 240, 1, 25, 40, 30, 10],
    ["Frame 102", "Steel", 0, 300, 1, 30, 55, 30, 10],
    ["Door 201", "Aluminium", 0, 180, 3, 15, 20, 25, 5],
    ["Door 202", "Aluminium", 30, 200, 2, 20, 25, 25, 5],
    ["Shelf 301", "Wood", 0, 360, 1, 35, None, 40, 15],
    ["Shelf 302", "Wood", 60, 420, 1, 40, None, 45, 15],
]
_SETUPS: Rows = [
    ["Stage", "From \\ To", "Steel", "Aluminium", "Wood"],
    ["Cut", "Initial", 5, 5, 5],
    ["Cut", "Steel", 0, 10, 15],
    ["Cut", "Aluminium", 10, 0, 15],
    ["Cut", "Wood", 20, 20, 0],
    ["Paint", "Steel", 0, 10, 25],
    ["Paint", "Aluminium", 15, 0, 25],
    ["Paint", "Wood", 30, 30, 0],
]
_MACHINES: Rows = [["Stage", "Machines"], ["Cut", 1], ["Weld", 1], ["Paint", 1], ["Pack", 1]]
_HELP: Rows = [
    ["Jobs: one row per job, and one column per stage in route order. Use one unit for all times."],
    ["An empty time skips the stage. Family, Release, Due and Weight are optional."],
    ["A family's jobs run together. A larger weight matters more."],
    ["Setups: the time to change a stage from the row's family to the column's. The sheet is optional."],
    ["Machines: how many identical machines each stage has. The sheet is optional."],
    ["Then run: gpusched solve FILE --output plan.xlsx"],
]


def write_template(path: Source) -> None:
    """A workbook with jobs, setups and machines, or a CSV or TSV file with the jobs, by the extension."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".xlsx", ".csv", ".tsv"):
        raise InputError(f"{path}: a template's name must end in .xlsx, .csv or .tsv")
    write_atomically(
        path, _workbook() if suffix == ".xlsx" else _delimited("," if suffix == ".csv" else "\t")
    )


def _delimited(delimiter: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(_JOBS)
    return text.getvalue().encode()


def _workbook() -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for title, rows in (("Jobs", _JOBS), ("Setups", _SETUPS), ("Machines", _MACHINES), ("Help", _HELP)):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if rows is not _HELP:
            sheet.freeze_panes = "A2"
            for cell in sheet[1]:
                cell.font = Font(bold=True)
                sheet.column_dimensions[cell.column_letter].width = 13
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
