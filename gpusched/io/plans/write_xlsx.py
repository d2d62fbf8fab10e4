"""Plans as workbooks: operations by machine, jobs, and the summary."""

from __future__ import annotations

import io
from collections.abc import Iterator
from datetime import datetime
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from gpusched.io.clock import Clock
from gpusched.io.moments import calendar_for
from gpusched.io.plans import PLAN_FORMAT
from gpusched.io.plans.sheet_rows import Styles, rows_xml
from gpusched.io.plans.tables import Table, jobs_table, operations_table
from gpusched.io.summary import summarise
from gpusched.io.timeline import Timeline
from gpusched.model.result import Result

ROWS_PER_SHEET = 2**20 - 1  # below the header
_ROWS_MEASURED = 2000
_LONGEST_CELL = 32_000

# Each sheet, with the XML of the rows below its header.
Bodies = dict[Any, Iterator[bytes]]


def write_xlsx(file: BinaryIO, result: Result, clock: Clock) -> None:
    timeline = Timeline(result.schedule)
    calendar = calendar_for(clock, result.schedule.makespan)
    facts = [*summarise(result, clock), ("objective", result.objective), ("format", PLAN_FORMAT)]
    book = Workbook(write_only=True)
    book.properties.creator = "gpusched"
    bodies = _add_table(book, "Operations", operations_table(timeline, calendar, untyped=False))
    bodies |= _add_table(book, "Jobs", jobs_table(timeline, calendar, result.order))
    bodies |= _add_summary(book, facts)
    _save(file, book, bodies)


def _add_table(book: Workbook, title: str, table: Table) -> Bodies:
    """Rows that one sheet cannot hold go on in "Operations 2", and so on."""
    cells = (cell for column in table.values() for cell in column if type(cell) is datetime)
    date_format = "yyyy-mm-dd hh:mm" + ":ss" * any(cell.second for cell in cells)
    bodies = {}
    for part, first in enumerate(range(0, len(table["job"]), ROWS_PER_SHEET), 1):
        sheet = book.create_sheet(title if part == 1 else f"{title} {part}")
        columns = [column[first : first + ROWS_PER_SHEET] for column in table.values()]
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table))}{len(columns[0]) + 1}"
        _add_header(sheet, {heading: _width(heading, column) for heading, column in table.items()})
        # The text format keeps a name such as 007 or =A1 as it is when someone edits it.
        text, date = (_cell(sheet, number_format=code).style_id for code in ("@", date_format))
        bodies[sheet] = rows_xml(columns, 2, Styles(text, date))
    return bodies


def _add_summary(book: Workbook, facts: list[tuple[str, str]]) -> Bodies:
    sheet = book.create_sheet("Summary")
    _add_header(sheet, {"item": 20, "value": 100})
    wrapped = _cell(sheet, alignment=Alignment(wrap_text=True, vertical="top")).style_id
    columns = [[label for label, _ in facts], [text[:_LONGEST_CELL] for _, text in facts]]
    return {sheet: rows_xml(columns, 2, Styles(wrapped, wrapped))}


def _width(heading: str, column: list[Any]) -> int:
    return min(40, max(len(str(cell)) for cell in (heading, *column[:_ROWS_MEASURED], column[-1]))) + 4


def _add_header(sheet: Any, widths: dict[str, int]) -> None:
    for number, width in enumerate(widths.values(), 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    look = {"font": Font(bold=True), "fill": PatternFill("solid", fgColor="DDE6F0")}
    sheet.append([_cell(sheet, value=heading, **look) for heading in widths])


def _cell(sheet: Any, **attributes: Any) -> Any:
    cell = WriteOnlyCell(sheet)
    for name, value in attributes.items():
        setattr(cell, name, value)
    return cell


def _save(file: BinaryIO, book: Workbook, bodies: Bodies) -> None:
    """Copy the workbook of headers, adding each sheet's rows on the way."""
    headers = io.BytesIO()
    book.save(headers)
    rows = {sheet.path.lstrip("/"): body for sheet, body in bodies.items()}
    with ZipFile(headers) as source, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=3) as target:
        for name in source.namelist():
            head, closing, tail = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as part:
                part.write(head)
                part.writelines(rows.get(name, ()))
                part.write(closing + tail)
