"""Names in any script, drawn as plain text with the fonts that this machine has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font

from gpusched.io.printable import printable, shortened

_DEFAULT_FAMILY = "DejaVu Sans"
_LONGEST_LABEL = 32


class Lettering:
    """`any_glyph` is for SVG, whose text the viewer draws with its own fonts."""

    def __init__(self, names: Iterable[str], *, any_glyph: bool = False) -> None:
        self._families = [_DEFAULT_FAMILY]
        self._missing = _without_glyph(set(printable("".join(names))), _DEFAULT_FAMILY)
        for family in _regular_families() if self._missing else ():
            missing = _without_glyph(self._missing, family)
            if missing != self._missing:
                self._families.append(family)
                self._missing = missing
            if not missing:
                break
        if any_glyph:
            self._families.append("sans-serif")
            self._missing = set()

    @property
    def style(self) -> dict[str, Any]:
        """Text properties under which $, _ and backslashes mean nothing."""
        return {"fontfamily": self._families, "parse_math": False, "usetex": False}

    def label(self, name: str, stand_in: str) -> str:
        """`name`, or `stand_in` where it would come out as empty boxes."""
        text = printable(name)
        return shortened(text, _LONGEST_LABEL) if self._missing.isdisjoint(text) else stand_in


def _regular_families() -> list[str]:
    fonts = (font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400)
    # Last Resort has a box for every character; the others keep symbols in the places of letters.
    names = {font.name for font in fonts if not font.name.startswith(("Last Resort", "cm", "STIX"))}
    return sorted(names, key=lambda name: ("Sans" not in name, name))


def _without_glyph(characters: set[str], family: str) -> set[str]:
    try:
        font = FT2Font(findfont(FontProperties(family=[family])))
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return characters
    if not font.scalable:
        return characters
    return {character for character in characters if not font.get_char_index(ord(character))}
