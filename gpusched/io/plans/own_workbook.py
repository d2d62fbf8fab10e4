"""Reads a workbook that nobody has saved since we wrote it, many times faster than openpyxl can."""

from __future__ import annotations

import io
import re
import zlib
from dataclasses import replace
from functools import cache
from typing import IO
from xml.sax.saxutils import unescape
from zipfile import BadZipFile, ZipFile

from openpyxl.utils.datetime import from_excel

from gpusched.io.grids.grid import Cell, Grid, clean_text
from gpusched.io.grids.xlsx import Chooser, parse_xlsx
from gpusched.io.limits import MAX_UNPACKED_BYTES

MARK = b"gpusched"  # the archive's comment, which no spreadsheet keeps
LEAST_BYTES = 2**20  # of a sheet that is worth it
_CHUNK = 2**22
_CELL = re.compile(rb'<c r="[A-Z]++[0-9]++"(/>|[^<]*+<v>[^<]*+|[^<]*+<is><t>[^<]*+)')


def parse_workbook(data: bytes, name: str, room: int, choose: Chooser) -> list[Grid]:
    """As `parse_xlsx`. The inverse of writing: the large sheets' rows are taken out, and read apart."""
    try:
        headers, bodies = _without_rows(data, room) if data.endswith(MARK) else (data, {})
    except (BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError):
        headers, bodies = data, {}  # the general reader names the damage
    titles: list[str] = []

    def noting_titles(found: list[str]) -> list[str]:
        titles.extend(found)
        return choose(found)

    grids = parse_xlsx(headers, name, room, noting_titles)
    for at, grid in enumerate(grids):
        if rows := bodies.get(f"xl/worksheets/sheet{titles.index(grid.sheet or '') + 1}.xml"):
            if set(map(len, rows)) != {grid.width}:
                return parse_xlsx(data, name, room, choose)
            grids[at] = replace(grid, rows=[*grid.rows, *rows], row_numbers=range(1, len(rows) + 2))
    return grids


def _without_rows(data: bytes, room: int) -> tuple[bytes, dict[str, list[tuple[Cell, ...]]]]:
    headers, bodies = io.BytesIO(), {}
    with ZipFile(io.BytesIO(data)) as source, ZipFile(headers, "w") as target:
        if sum(part.file_size for part in source.infolist()) > MAX_UNPACKED_BYTES * room:
            raise ValueError("too large")
        for part in source.infolist():
            with source.open(part) as xml:
                if part.file_size < LEAST_BYTES or "worksheets/" not in part.filename:
                    target.writestr(part.filename, xml.read())
                    continue
                head, closing, rest = xml.read(_CHUNK).partition(b"</row>")
                bodies[part.filename], tail = _rows(xml, rest, head.count(b"<c "))
                target.writestr(part.filename, head + closing + tail)
    return headers.getvalue(), bodies


def _rows(xml: IO[bytes], rest: bytes, width: int) -> tuple[list[tuple[Cell, ...]], bytes]:
    """The rows in `rest` and the remainder of `xml`, and the XML after the last."""
    found: list[tuple[Cell, ...]] = []
    while True:
        more = xml.read(_CHUNK)
        rows, _, rest = (rest + more).rpartition(b"</row>")
        if rows:
            cells = map(cache(_cell), _CELL.findall(rows))
            found += zip(*[cells] * width, strict=True)
        if not more:
            return found, rest
        if len(rest) > _CHUNK:
            raise ValueError("not a row of ours")


def _cell(xml: bytes) -> Cell:
    """From what follows a cell's address. Of numbers, only dates have a style."""
    markup, _, value = xml.decode().rpartition(">")
    if markup.endswith("<t"):
        return clean_text(unescape(value))
    if not value:
        return None
    number = int(value) if value.lstrip("-").isdigit() else float(value)
    return from_excel(number) if markup.startswith(" s=") else number
