"""The one place that opens input files and decodes their text."""

from __future__ import annotations

import codecs
import os
import re
from itertools import islice
from pathlib import Path

from gpusched.errors import InputError
from gpusched.io.code_pages import decode_legacy
from gpusched.io.limits import MAX_FILE_BYTES

Source = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FENCE = re.compile(r"^[ \t]*+(?:`{3,}+|~{3,}+) ?\w*+[ \t,;]*+$", re.MULTILINE)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def read_bytes(path: Source, room: int = 1) -> bytes:
    try:
        if Path(path).is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it")
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES * room + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES * room:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES * room >> 20} MiB")
    return data


def read_text(path: Source, encoding: str | None = None) -> str:
    """A file's text with "\\n" line ends and no byte-order mark, however it was saved."""
    return decode(read_bytes(path), str(path), encoding, [])


def decode(data: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """As `read_text`, for bytes already read. A guessed code page is added to `notes`."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}; examples: utf-8, cp1250, shift_jis") from None
    except UnicodeError as error:
        if codec:
            raise InputError(f"{name}: byte {getattr(error, 'start', 0)} is not valid {codec} text") from None
        text, codec = decode_legacy(data)
        notes.append(f"{name} was read as {codec}, a guess; if names look wrong, pass --encoding")
    # Old DOS tools end a file with Ctrl-Z, and joined files keep their marks inside.
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text or _CONTROL.search(text, 0, 4096):
        raise InputError(f"{name}: the file holds binary data, not text; save it as CSV, xlsx or JSON")
    if not text or text.isspace():
        raise InputError(f"{name}: the file is empty")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 8 <= min(len(data), 4096):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def unfenced(text: str) -> str:
    """What a Markdown fence holds, on the same lines as in the file, without the prose around it."""
    fences = list(islice(_FENCE.finditer(text), 3)) if "```" in text or "~~~" in text else []
    if len(fences) != 2:
        return _FENCE.sub("", text) if fences else text
    return "\n" * text.count("\n", 0, fences[0].end()) + text[fences[0].end() : fences[1].start()]
