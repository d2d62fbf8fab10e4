"""What a header or a name means, by the lists in words.toml."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files

from gpusched.io.clock import UNIT_SECONDS
from gpusched.io.grids.grid import Cell, cell_text

ATTRIBUTES = ("family", "release", "due", "weight", "quantity")
SKIPPED = frozenset(("-", "--", "–", "—", "n/a", "n.a.", "na", "none", "null", "skip"))
STAGE = ("stage", "step", "machine")
UNMODELLED = {
    "waiting_limit": "a limit on waiting, which cannot be modelled unless it is 0 (--no-wait)",
    "precedence": "precedence between jobs, which cannot be modelled",
    "routes": "each job's own route, as in a job shop, which cannot be modelled",
    "workers": "workers or tools, which cannot be modelled",
}
_LISTS = tomllib.loads(files(__package__).joinpath("words.toml").read_text("utf-8"))
_ROLES = (*ATTRIBUTES, "priority", "time", "setup", "lag", "unit", "status")
_UNIT_SUFFIX = re.compile(
    r"\s*(?:[(\[（]\s*(?:in )?([\w:]+)\.?(?: ?(?:/|per |each)[\w .]*)?\s*[)\]）]|(?:[ _,/]| in )([a-zA-Z]{3,}))$"
)
_ANY_UNIT = re.compile(r"(?<=[(\[（])(?![A-Z][0-9]?\W).{1,12}(?=[)\]）]$)|(?<!\S)[a-zа-я]{2,4}$|EUR$|USD$")
_SHORT_STEMS = ("m", "s", "mc", "st", "ws", "wc")
_STROKES = str.maketrans("ıłđ", "ild")
_LETTER = re.compile(r"[^\W_]+")


@lru_cache(4096, typed=True)
def key(cell: Cell) -> str:
    """Lower-case words without accents or punctuation: "Due_Date" and "dueDate" are "due date"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", cell_text(cell)[:200]).casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_STROKES))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_LETTER.findall(text.replace("#", " no "))).replace("set up", "setup")


@cache
def _list(name: str) -> tuple[set[str], re.Pattern[str], list[str]]:
    """The plain words, a pattern for those with a star, and those of scripts without spaces."""
    entries = [entry.strip() for entry in _LISTS[name].split(",")]
    starred = [r"\w*".join(map(key, entry.split("*"))) for entry in entries if "*" in entry]
    plain = {key(entry) for entry in entries if "*" not in entry}
    return plain, re.compile("|".join(starred) or "(?!)"), [key(e) for e in entries if e >= "\u3000"]


def _among(phrase: str, name: str) -> bool:
    plain, starred, _ = _list(name)
    singular = phrase.removesuffix("s") if len(phrase) > 2 else phrase
    return phrase in plain or singular in plain or bool(starred.fullmatch(phrase))


def means(cell: Cell, *lists: str) -> str | None:
    """The first of the lists that holds the whole text."""
    return next((name for name in lists if _among(key(cell), name)), None)


def mentions(cell: Cell, *lists: str) -> str | None:
    """The first of the lists that holds some of its words."""
    text = key(cell)
    parts = text.split()[:20]
    phrases = {" ".join(parts[at : at + count]) for at in range(len(parts)) for count in (1, 2, 3)}
    for name in lists:
        unspaced = not text.isascii() and any(word in text for word in _list(name)[2])
        if unspaced or any(_among(phrase, name) for phrase in phrases if len(phrase) > 1):
            return name
    return None


def without(label: str, *lists: str) -> str:
    """What is left of a label without its unit and the words of the lists."""
    text = re.sub(r"(?i)set[- ]up", "setup", split_unit(label)[0])
    for word in sorted((word for name in lists for word in _list(name)[2]), key=len, reverse=True):
        text = text.replace(unicodedata.normalize("NFC", word), " ")
    return " ".join(word for word in _LETTER.findall(text) if not means(word, *lists))


def unit_of(cell: Cell) -> str | None:
    """The unit of time in a text such as "hrs" or "min/piece"."""
    return means(re.split(r"/| per ", cell_text(cell))[0], *UNIT_SECONDS)


@lru_cache(4096)
def split_unit(label: str) -> tuple[str, str | None]:
    """For example, "Cut (min)" is the name "Cut" and the unit "minutes"."""
    suffix = _UNIT_SUFFIX.search(label, max(0, len(label) - 30))
    if not suffix or not suffix.start():
        return label, None
    word = suffix[1] or suffix[2]
    if re.fullmatch(r"h+:mm(:ss)?", word.lower()):
        return label[: suffix.start()], None
    unit = None if word in (("M",) if label.isupper() else ("M", "S", "H", "D")) else unit_of(word)
    return (label[: suffix.start()].strip(), unit) if unit else (label, None)


@lru_cache(4096, typed=True)
def role_of(label: Cell) -> str | None:
    """The role that a header names, such as "due" for "Due date (h)"."""
    whole = split_unit(cell_text(label))[0]
    if role := means(whole, *_ROLES) or means(without(key(whole), "filler", "identifier"), *_ROLES):
        return "weight" if role == "priority" else role
    bare = without(key(whole), "identifier")
    if means(bare, *STAGE):
        return "stage"
    return "job" if means(bare, "job") or (key(whole) and not bare) else None


def is_measure(label: str) -> bool:
    """Whether the header is a word such as "Width", or ends in a unit that is not of time."""
    in_other_unit = (unit := _ANY_UNIT.search(label[-30:])) and means(unit[0], "other_unit")
    return bool(in_other_unit or re.search("[°℃%€$£¥]", label) or means(label, "measure"))


def numbered(label: Cell) -> tuple[str, int] | None:
    """For example, "Machine 3" is the stem "machine" and the number 3."""
    match = re.fullmatch(r"(\D*?) ?([0-9]{1,9})", key(split_unit(cell_text(label))[0]))
    return (match[1], int(match[2])) if match else None


def kind_of(label: Cell) -> str | None:
    """Either "job" or "stage", for a label that names one of them, such as "J3", "Machine B" or "Welding"."""
    stem = (numbered(label) or ("", 0))[0]
    words = key(split_unit(cell_text(label))[0]).split()
    names = {stem, *stem.split(), *(words[:1] if len(words) == 2 and len(words[1]) == 1 else ())}
    if stem in _SHORT_STEMS or any(means(name, *STAGE) for name in names) or mentions(label, "craft"):
        return "stage"
    return "job" if stem == "j" or any(means(name, "job") for name in names) else None


def is_stage(label: Cell) -> bool:
    """Whether a header surely names a stage. "Bend angle" only mentions one."""
    *others, last = key(split_unit(cell_text(label))[0]).split() or [""]
    is_work = not others or len(last) < 3 or numbered(label) or means(last, "craft", "weak_craft", "filler")
    return bool(is_work) and kind_of(label) == "stage"


def may_be_stage(label: Cell) -> bool:
    """Whether anything in a header speaks for a stage."""
    timed = split_unit(cell_text(label))[1] or mentions(label, "weak_craft", "time")
    return bool(timed or is_stage(label) or len(key(label)) < 3 or numbered(label))


def is_total(label: Cell) -> bool:
    return bool(mentions(label, "total")) or cell_text(label) in ("Σ", "∑")
