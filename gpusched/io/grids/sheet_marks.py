"""What openpyxl's streaming reader leaves out of a worksheet: hidden, struck, merged and uncalculated cells."""

from __future__ import annotations

import re
from collections.abc import Iterator

from gpusched.io.limits import MAX_ROWS

_MOST_COLUMNS = 2**14
_PREFIX = rb"(?:\w{1,20}+:)?"
_TRUE = (b"1", b"true")
_FORMULA = re.compile(
    rb"<%bc\s([^<>]*+)>\s*+<%bf\b[^<>]*+>(?:[^<]*+</%bf>)?\s*+(?:<%bv>([^<]*+))?" % ((_PREFIX,) * 4)
)

Position = tuple[int, int]


def hidden_rows(xml: bytes) -> frozenset[int]:
    rows = _elements(xml, b"row") if b"hidden=" in xml else ()
    return frozenset(int(row.get(b"r", 0)) for row in rows if row.get(b"hidden") in _TRUE)


def hidden_columns(xml: bytes) -> frozenset[int]:
    spans = _elements(xml, b"col") if b"hidden=" in xml else ()
    hidden = {(int(span[b"min"]), int(span[b"max"])) for span in spans if span.get(b"hidden") in _TRUE}
    return frozenset(
        at for first, last in hidden for at in range(max(first, 1), min(last, _MOST_COLUMNS) + 1)
    )


def struck_styles(xml: bytes) -> set[bytes]:
    """From the workbook's styles, the numbers of those whose font is struck through."""
    if b"strike" not in xml:
        return set()
    fonts = re.split(rb"<%bfont[\s/>]" % _PREFIX, xml.partition(b"fonts")[2].partition(b"fonts>")[0])[1:]
    struck = {b"%d" % at for at, font in enumerate(fonts) if re.search(rb'strike(?! val="(0|false))', font)}
    styles = _elements(xml.partition(b"cellXfs")[2].partition(b"cellXfs")[0], b"xf")
    return {b"%d" % at for at, style in enumerate(styles) if style.get(b"fontId") in struck}


def cells_in_styles(xml: bytes, styles: set[bytes]) -> frozenset[Position]:
    cells = _elements(xml, b"c") if styles else ()
    return frozenset(_position(cell[b"r"]) for cell in cells if cell.get(b"s") in styles and b"r" in cell)


def merged_ranges(xml: bytes) -> Iterator[tuple[Position, Position]]:
    for merge in _elements(xml, b"mergeCell") if b"mergeCell" in xml else ():
        first, _, last = merge[b"ref"].partition(b":")
        yield _position(first), _position(last or first)


def uncalculated_formulas(xml: bytes, zeros_are_placeholders: bool) -> Iterator[Position]:
    """Formulas that a program wrote and no spreadsheet has calculated since."""
    for match in _FORMULA.finditer(xml) if b"f>" in xml else ():
        cell, value = _attributes(match[1]), match[2]
        if (not value and cell.get(b"t") != b"str") or (zeros_are_placeholders and value == b"0"):
            yield _position(cell[b"r"])


def _elements(xml: bytes, tag: bytes) -> Iterator[dict[bytes, bytes]]:
    return (_attributes(match[1]) for match in re.finditer(rb"<%b%b\s([^<>]*+)>" % (_PREFIX, tag), xml))


def _attributes(text: bytes) -> dict[bytes, bytes]:
    return dict(re.findall(rb"""\b(\w++)\s*+=\s*+["']([^"']*+)["']""", text))


def _position(reference: bytes) -> Position:
    from openpyxl.utils.cell import coordinate_to_tuple

    row, column = coordinate_to_tuple(reference.decode())
    return min(row, MAX_ROWS), column
