"""A guess at the legacy code page of a file. It decides how names look, never a number."""

from __future__ import annotations

import re

_SAMPLE_BYTES = 2**16
# Statistical detectors need prose. A few names in a table of numbers are better told by their alphabet.
_ALPHABETS = (
    ("cp1252", ("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé")),
    ("cp1250", ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ")),
    ("cp1254", ("çğıöşüi̇",)),
    ("cp1252", ("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ",)),
    ("cp850", ("äöüßàâçéèêëîïôùûáíóúñ",)),
    ("mac_roman", ("äöüßàâçéèêëîïôùûáíóúñ",)),
)
_PUNCTUATION = set("\xa0€°–—’“”«»·×§º")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949"]


def decode_legacy(data: bytes) -> tuple[str, str]:
    """Bytes that are not valid UTF-8 as text, and the encoding that was assumed."""
    first = re.search(rb"[\x80-\xff]", data)
    sample = data[max(0, first.start() - 100) if first else 0 :][:_SAMPLE_BYTES]
    as_utf8 = sample.decode(errors="replace")
    stray = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) >= 3 * stray:
        return data.decode(errors="replace"), "UTF-8 with stray bytes"
    codec = _guess_code_page(sample)
    return data.decode(codec, errors="replace"), codec


def _guess_code_page(sample: bytes) -> str:
    words = b" ".join(word for word in re.split(rb"[\s,;]+", sample) if not word.isascii())
    if not re.search(rb"[\x80-\xff]{4}", words):  # Latin scripts have few accents in a row
        for codec, alphabets in _ALPHABETS:
            text = words.decode(codec, errors="replace").lower()
            letters = {letter for letter in text if not letter.isascii()} - _PUNCTUATION
            if any(letters <= set(alphabet) for alphabet in alphabets):
                return codec
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
