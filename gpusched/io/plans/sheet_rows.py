"""The rows of a worksheet as XML. openpyxl lays out the workbook, but is far too slow cell by cell."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache, partial
from itertools import repeat
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

_ROWS_PER_CHUNK = 10_000
_DIGITS_KEPT = 15
_FIRST_SPREADSHEET_DATE = datetime(1900, 3, 1)
# A spreadsheet would read _x0041_ as "A".
_ESCAPE_LIKE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


class Styles(NamedTuple):
    """Indices into the workbook's cell styles."""

    text: int
    date: int


def rows_xml(
    columns: Sequence[Sequence[Any]], first_row: int, styles: Styles, heights: Sequence[int] = ()
) -> Iterator[bytes]:
    """Text must be printable. It is stored as typed text, which no spreadsheet takes for a formula."""
    cells = "".join(f'<c r="{get_column_letter(at)}{{0}}"{{{at}}}' for at in range(1, len(columns) + 1))
    size = f' ht="{{{len(columns) + 1}}}" customHeight="1"' if heights else ""
    row = f'<row r="{{0}}"{size}>{cells}</row>'.format
    for at in range(0, len(columns[0]), _ROWS_PER_CHUNK):
        chunk = (
            map(cache(partial(_cell_end, styles)), column[at : at + _ROWS_PER_CHUNK]) for column in columns
        )
        numbers = range(first_row + at, first_row + at + _ROWS_PER_CHUNK)
        yield "".join(map(row, numbers, *chunk, heights[at : at + _ROWS_PER_CHUNK] or repeat(None))).encode()


def _cell_end(styles: Styles, value: Any) -> str:
    """What follows a cell's address."""
    if value is None:
        return "/>"
    if isinstance(value, datetime):
        if value >= _FIRST_SPREADSHEET_DATE:
            return f' s="{styles.date}"><v>{to_excel(value)}</v></c>'
    elif not isinstance(value, str) and value < 10**_DIGITS_KEPT:
        return f"><v>{value}</v></c>"
    text = escape(_ESCAPE_LIKE.sub("_x005F_", str(value)))
    return f' s="{styles.text}" t="inlineStr"><is><t>{text}</t></is></c>'
