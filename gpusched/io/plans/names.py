"""How names are spelled in a plan's cells, and found again after a spreadsheet has had them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property

from gpusched.io.printable import printable

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_ERROR_CODE = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_LONGEST_CELL = 32_000
# Readers drop these from the text of a cell.
_INVISIBLE = str.maketrans("", "", "\u200b\ufeff")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}([.,][0-9]{1,30})?(e[+-]?[0-9]{1,2})?")


def as_text(text: str, untyped: bool) -> str:
    """For a cell. Where cells are `untyped`, as in CSV, an apostrophe disarms formulas."""
    text = printable(text).translate(_INVISIBLE)[:_LONGEST_CELL].strip()
    is_active = _ERROR_CODE.fullmatch(text) or (untyped and text.startswith(_FORMULA_STARTS))
    return f"'{text}" if is_active else text


def heading_key(heading: str) -> str:
    return " ".join(heading.lower().replace("_", " ").split())


def spellings(names: Sequence[str], *, untyped: bool) -> list[str]:
    """One distinct text per name."""
    taken = set(names)
    spelled = []
    for name in names:
        text = as_text(name, untyped) or "'"
        while text != name and text in taken:
            text = f"'{text}"
        taken.add(text)
        spelled.append(text)
    return spelled


class NameIndex:
    """Finds a name as it was written, or else the only one that differs in case, spacing or zeros."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._exact = {text: at for at, text in enumerate(spellings(names, untyped=True))}
        self._exact.update({text: at for at, text in enumerate(spellings(names, untyped=False))})

    def find(self, text: str) -> int | None:
        return self._exact[text] if text in self._exact else self._loose.get(_loosely(text))

    def find_all(self, texts: Iterable[str]) -> dict[str, int | None]:
        """For names of which some may be gone: one that is spelled exactly is no near match for another."""
        found = {text: self.find(text) for text in texts}
        taken = {at for text, at in found.items() if text in self._exact}
        return {text: None if at in taken and text not in self._exact else at for text, at in found.items()}

    @cached_property
    def _loose(self) -> dict[str | Decimal, int | None]:
        index: dict[str | Decimal, int | None] = {}
        for at, name in enumerate(self._names):
            key = _loosely(name)
            index[key] = None if key in index else at
        return index


def _loosely(text: str) -> str | Decimal:
    plain = unicodedata.normalize("NFKC", text.replace("_x005F_", "_")).casefold()
    plain = " ".join(plain.split()).lstrip("'")
    return Decimal(plain.replace(",", ".")) if _NUMBER.fullmatch(plain) else plain
