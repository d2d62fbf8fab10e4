"""Cells from a CSV or TSV file, or from each sheet of an xlsx workbook."""

from __future__ import annotations

from gpusched.io.grids.delimited import parse_delimited
from gpusched.io.grids.grid import Cell, Grid, Unreadable, cell_text
from gpusched.io.grids.xlsx import parse_xlsx
from gpusched.io.text import Source, decode, read_bytes

__all__ = ["Cell", "Grid", "Unreadable", "cell_text", "is_workbook", "read_grids"]


def read_grids(path: Source, encoding: str | None = None, notes: list[str] | None = None) -> list[Grid]:
    """One grid per sheet, or one for a text file. The content decides which, not the extension."""
    data = read_bytes(path)
    if is_workbook(data):
        return parse_xlsx(data, str(path))
    return [parse_delimited(decode(data, str(path), encoding, [] if notes is None else notes), str(path))]


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"))
