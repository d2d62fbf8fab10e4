"""Plans as workbooks: operations by machine, jobs, and the summary."""

from __future__ import annotations

import re
from datetime import datetime
from itertools import islice
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from gpusched.io.clock import Clock
from gpusched.io.moments import calendar_for
from gpusched.io.plans import PLAN_FORMAT
from gpusched.io.plans.tables import Table, jobs_table, operations_table
from gpusched.io.summary import summarise
from gpusched.io.timeline import Timeline
from gpusched.result import Result

ROWS_PER_SHEET = 2**20 - 1  # below the header
_ROWS_MEASURED = 2000
_DIGITS_KEPT = 15
# A spreadsheet would read _x0041_ as "A".
_ESCAPE_LIKE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(file: BinaryIO, result: Result, clock: Clock) -> None:
    timeline = Timeline(result.schedule)
    calendar = calendar_for(clock, result.schedule.makespan)
    facts = [*summarise(result, clock), ("objective", result.objective), ("format", PLAN_FORMAT)]
    book = Workbook(write_only=True)
    book.properties.creator = "gpusched"
    _add_table(book, "Operations", operations_table(timeline, calendar, untyped=False))
    _add_table(book, "Jobs", jobs_table(timeline, calendar, result.order))
    summary = book.create_sheet("Summary")
    summary.column_dimensions["A"].width, summary.column_dimensions["B"].width = 20, 100
    for label, text in facts:
        cells = _text_cell(summary, label), _text_cell(summary, text)
        for cell in cells:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
        summary.append(cells)
    book.save(file)


def _add_table(book: Workbook, title: str, table: Table) -> None:
    """Rows that one sheet cannot hold go on in "Operations 2", and so on."""
    count = len(table["job"])
    rows = zip(*table.values(), strict=True)
    with_seconds = any(
        isinstance(cell, datetime) and cell.second for column in table.values() for cell in column
    )
    date_format = "yyyy-mm-dd hh:mm" + ":ss" * with_seconds
    for part, first in enumerate(range(0, count, ROWS_PER_SHEET), 1):
        sheet = book.create_sheet(title if part == 1 else f"{title} {part}")
        _add_header(sheet, table, min(ROWS_PER_SHEET, count - first))
        for row in islice(rows, ROWS_PER_SHEET):
            sheet.append([_cell(sheet, value, date_format) for value in row])


def _add_header(sheet: Any, table: Table, rows: int) -> None:
    cells = []
    for number, (heading, column) in enumerate(table.items(), 1):
        longest = max(len(str(cell)) for cell in (heading, *column[:_ROWS_MEASURED], column[-1]))
        sheet.column_dimensions[get_column_letter(number)].width = min(longest, 40) + 4
        cells.append(_text_cell(sheet, heading))
        cells[-1].font, cells[-1].fill = Font(bold=True), PatternFill("solid", fgColor="DDE6F0")
    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(table))}{rows + 1}"
    sheet.append(cells)


def _cell(sheet: Any, value: Any, date_format: str) -> Any:
    if isinstance(value, str):
        return _text_cell(sheet, value) if value[0] == "=" or "_x" in value else value
    if isinstance(value, datetime):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = date_format
        return cell
    return str(value) if isinstance(value, int) and value >= 10**_DIGITS_KEPT else value


def _text_cell(sheet: Any, text: str) -> Any:
    """Left alone, openpyxl would make "=A1" a formula."""
    cell = WriteOnlyCell(sheet, _ESCAPE_LIKE.sub("_x005F_", text))
    if cell.data_type != "s":
        cell.data_type = "s"
        cell.quotePrefix = True  # it stays text when someone edits it
    return cell
