"""The sheets of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import product
from typing import Any

from gpusched.errors import InputError
from gpusched.io.grids import sheet_marks
from gpusched.io.grids.grid import Cell, Grid, Unreadable, build_grid, clean_text
from gpusched.io.limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_SHEET_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_PARTS,
    refuse_above,
)

_UNCALCULATED = Unreadable("the formula has no saved value; open the workbook in a spreadsheet and save it")
_ERRORS = {"#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#SPILL!", "#CALC!"}
Chooser = Callable[[list[str]], list[str]]  # from all titles, those of the sheets to read


def parse_xlsx(data: bytes, name: str, room: int = 1, choose: Chooser = list) -> list[Grid]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old .xls or a password-protected file; save it as plain xlsx")
    refuse_above(name, data.count(b"PK\x01\x02"), MAX_WORKBOOK_PARTS, "parts in the workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that are not read
            _check_archive(archive, name, room)
            return _sheets(data, archive, name, room, choose)
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in zlib, XML or openpyxl, with any type
        raise InputError(f"{name}: the xlsx file is damaged or incomplete ({error!s:.80})") from None


def _check_archive(archive: zipfile.ZipFile, name: str, room: int) -> None:
    # zipfile never unpacks more than the size that a part declares.
    refuse_above(
        name, sum(part.file_size for part in archive.infolist()), MAX_UNPACKED_BYTES * room, "bytes unpacked"
    )
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(f"{name}: this archive is not an xlsx workbook; save the table as xlsx or CSV")
    cells = 0
    for part in archive.infolist():
        if "worksheets/" in part.filename:
            rows, rest = 0, b""
            with archive.open(part) as xml:
                while chunk := xml.read(2**22):
                    tags = rest + chunk
                    cells += chunk.count(b"<c ") + chunk.count(b"<c>")
                    rows += tags.count(b"</row>")
                    rest = tags[-5:]  # a tag may span two chunks
            refuse_above(name, rows, MAX_SHEET_ROWS * room, "rows")
    refuse_above(name, cells, MAX_CELLS * room, "cells")


def _sheets(data: bytes, archive: zipfile.ZipFile, name: str, room: int, choose: Chooser) -> list[Grid]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    never_calculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    struck = sheet_marks.struck_styles(styles)
    grids = []
    for title in choose([sheet.title for sheet in book.worksheets]):
        sheet = book[title]
        rows = _rows(sheet, name, MAX_CELLS * room)
        xml = archive.read(sheet._worksheet_path)
        for row, column in sheet_marks.uncalculated_formulas(xml, never_calculated):
            rows[row][column - 1] = _UNCALCULATED
        marks: dict[str, Any] = {
            "hidden": sheet.sheet_state != "visible",
            "hidden_rows": sheet_marks.hidden_rows(xml),
            "hidden_columns": sheet_marks.hidden_columns(xml),
            "struck": sheet_marks.cells_in_styles(xml, struck),
            "merged": _covered_cells(xml, rows, name),
        }
        grids.append(replace(build_grid(name, title, rows, room), **marks))
    return grids


def _rows(sheet: Any, name: str, most_cells: int) -> dict[int, list[Cell]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table off
    rows, cells = {}, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > MAX_ROWS or cells > most_cells:
            raise InputError(
                f"{name}: the sheet passes the limit of {MAX_ROWS:,} rows or {most_cells:,} cells"
            )
        if row:
            rows[number] = [value if value is None or type(value) is int else _cell(value) for value in row]
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return Unreadable(f"the cell shows the error {value}") if value in _ERRORS else clean_text(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return float(f"{value:.15g}")  # the digits that a spreadsheet keeps
    if isinstance(value, time):
        return datetime.combine(date.min, value) - datetime.min
    if isinstance(value, datetime | timedelta):
        return value
    return datetime.combine(value, time())


def _covered_cells(xml: bytes, rows: dict[int, list[Cell]], name: str) -> dict[tuple[int, int], Cell]:
    covered: dict[tuple[int, int], Cell] = {}
    last_row, width, area = max(rows, default=0), max(map(len, rows.values()), default=0), 0
    for (top, left), (bottom, right) in sheet_marks.merged_ranges(xml):
        value = rows[top][left - 1] if left <= len(rows.get(top, ())) else None
        if value is not None:
            down, across = range(top, min(bottom, last_row) + 1), range(left, min(right, width) + 1)
            area += len(down) * len(across)
            refuse_above(name, area, MAX_ROWS, "merged cells")
            covered.update(dict.fromkeys(product(down, across), value))
            covered.pop((top, left), None)
    return covered
