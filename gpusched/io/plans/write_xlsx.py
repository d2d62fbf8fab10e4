"""Plans as workbooks: operations by machine, jobs, the summary, and a work list for each machine."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import Any, BinaryIO
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from gpusched.io.context import Context
from gpusched.io.moments import calendar_for
from gpusched.io.plans.own_workbook import MARK
from gpusched.io.plans.settings import settings_of
from gpusched.io.plans.sheet_rows import Styles, rows_xml
from gpusched.io.plans.tables import Table, jobs_table, operations_table
from gpusched.io.plans.work_lists import work_lists
from gpusched.io.summary import change_facts, summarise
from gpusched.io.timeline import Timeline
from gpusched.model.result import Result

ROWS_PER_SHEET = 2**20 - 1  # below the header
_ROWS_MEASURED = 2000
_LONGEST_CELL = 32_000
_TALLEST_ROW = 409

# Each sheet, with the XML of the rows below its header.
Bodies = dict[Any, Iterator[bytes]]


def write_xlsx(file: BinaryIO, result: Result, context: Context) -> None:
    timeline, others = Timeline(result.schedule, context.machine_names), context.other_columns
    calendar = calendar_for(context.clock, result.schedule.makespan)
    facts: list[tuple[str, str]] = [*summarise(result, context.clock), *change_facts(context.changes)]
    operations = operations_table(timeline, calendar, others, untyped=False)
    book = Workbook(write_only=True)
    book.properties.creator = "gpusched"
    bodies = _add_table(book, "Operations", operations)
    bodies |= _add_table(book, "Jobs", jobs_table(timeline, calendar, others, result.order))
    bodies |= _add_summary(book, [*facts, *settings_of(result, context).items()])
    for title, machine, table in work_lists(timeline, operations):
        bodies |= _add_table(book, title, table, printed_title=f"Work list: {machine}")
    row_bytes = sum(100 + 6 * _longest(column) for column in operations.values())
    _save(file, book, bodies, is_huge=row_bytes * min(len(operations["job"]), ROWS_PER_SHEET) > ZIP64_LIMIT)


def _add_table(book: Workbook, title: str, table: Table, printed_title: str = "") -> Bodies:
    """Rows that one sheet cannot hold go on in "Operations 2", and so on."""
    cells = (cell for column in table.values() for cell in column if type(cell) is datetime)
    date_format = (
        "ddd " * bool(printed_title) + "yyyy-mm-dd hh:mm" + ":ss" * any(cell.second for cell in cells)
    )
    bodies = {}
    for part, first in enumerate(range(0, len(table["job"]), ROWS_PER_SHEET), 1):
        sheet = book.create_sheet(title if part == 1 else f"{title} {part}")
        columns = [column[first : first + ROWS_PER_SHEET] for column in table.values()]
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table))}{len(columns[0]) + 1}"
        widths = {heading: _width(heading, column, bool(printed_title)) for heading, column in table.items()}
        look, heights = {}, []
        if printed_title:
            _lay_out_page(sheet, printed_title)
            look = {"alignment": Alignment(wrap_text=True, indent=1, horizontal="left")}
            heights = _heights(columns, list(widths.values()))
        _add_header(sheet, widths)
        # The text format keeps a name such as 007 or =A1 as it is when someone edits it.
        text, date = (_cell(sheet, number_format=code, **look).style_id for code in ("@", date_format))
        bodies[sheet] = rows_xml(columns, 2, Styles(text, date), heights)
    return bodies


def _lay_out_page(sheet: Any, title: str) -> None:
    """One page wide, with the machine's name and the page's number on each."""
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.print_options.gridLines = True
    sheet.oddHeader.left.text = title.replace("&", "&&")
    sheet.oddHeader.left.size, sheet.oddHeader.left.font = 14, "-,Bold"
    sheet.oddFooter.right.text = "&P / &N"


def _add_summary(book: Workbook, facts: list[tuple[str, str]]) -> Bodies:
    sheet = book.create_sheet("Summary")
    _add_header(sheet, {"item": 20, "value": 100})
    wrapped = _cell(sheet, alignment=Alignment(wrap_text=True, vertical="top")).style_id
    columns = [[label for label, _ in facts], [text[:_LONGEST_CELL] for _, text in facts]]
    return {sheet: rows_xml(columns, 2, Styles(wrapped, wrapped))}


def _longest(column: list[Any]) -> int:
    return max(map(len, map(str, set(column)))) if isinstance(column[0], str | None) else 0


def _width(heading: str, column: list[Any], is_printed: bool) -> int:
    longest = max(len(str(cell)) for cell in (heading, *column[:_ROWS_MEASURED], column[-1]))
    return min(26, longest) + 3 if is_printed else min(40, longest) + 4


def _heights(columns: list[list[Any]], widths: list[int]) -> list[int]:
    """In points. Not every spreadsheet makes room for wrapped text by itself."""

    @cache
    def lines(text: str, width: int) -> int:
        return len(textwrap.wrap(text, width - 3))

    rows = (zip(row, widths, strict=True) for row in zip(*columns, strict=True))
    most = (max(lines(cell, width) if isinstance(cell, str) else 1 for cell, width in row) for row in rows)
    return [min(_TALLEST_ROW, 4 + 15 * count) for count in most]


def _add_header(sheet: Any, widths: dict[str, int]) -> None:
    for number, width in enumerate(widths.values(), 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "A2"
    sheet.print_title_rows = "1:1"
    look = {"font": Font(name="Calibri", size=11, bold=True), "fill": PatternFill("solid", fgColor="DDE6F0")}
    sheet.append([_cell(sheet, value=heading, data_type="s", **look) for heading in widths])


def _cell(sheet: Any, **attributes: Any) -> Any:
    cell = WriteOnlyCell(sheet)
    for name, value in attributes.items():
        setattr(cell, name, value)
    return cell


def _save(file: BinaryIO, book: Workbook, bodies: Bodies, is_huge: bool) -> None:
    """Copy the workbook of headers, adding each sheet's rows on the way."""
    headers = io.BytesIO()
    book.save(headers)
    rows = {sheet.path.lstrip("/"): body for sheet, body in bodies.items()}
    huge = {sheet.path.lstrip("/") for sheet in bodies} if is_huge else ()
    with ZipFile(headers) as source, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=3) as target:
        target.comment = MARK
        for name in source.namelist():
            head, closing, tail = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w", force_zip64=name in huge) as part:
                part.write(head)
                part.writelines(rows.get(name, ()))
                part.write(closing + tail)
