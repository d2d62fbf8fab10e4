"""The days of the week, in the languages that the table reader knows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

# From Monday. Any beginning of two letters or more will do; a slash parts other spellings.
_NAMES = {
    "English": "mondays tuesdays wednesdays/weds thursdays fridays saturdays sundays",
    "German": "montags dienstags mittwochs donnerstags freitags samstags/sonnabend sonntags",
    "Dutch": "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "French": "lundis mardis mercredis jeudis vendredis samedis dimanches",
    "Spanish": "lunes martes miércoles jueves viernes sábados domingos",
    "Portuguese": "segundas terças quartas quintas sextas sábados domingos",
    "Italian": "lunedì martedì mercoledì giovedì venerdì sabato domenica",
    "Polish": "poniedziałek/pn wtorek środa czwartek piątek/pt sobota/sb niedziela/ndz",
    "Russian": "понедельник/пн вторник среда четверг/чт пятница/пт суббота/сб воскресенье/вс",
    "Turkish": "pazartesi/pzt salı/sali çarşamba/çrş perşembe/prş cuma/cum cumartesi/cmt/cts pazar/paz",
    "Vietnamese": "t2 t3 t4 t5 t6 t7 cn",
    "Chinese": "周一 周二 周三 周四 周五 周六 周日/周天",
    "Japanese": "月 火 水 木 金 土 日",
    "Korean": "월 화 수 목 금 토 일",
}
_VIETNAMESE = ("hai", "ba", "tư", "năm", "sáu", "bảy")
_SHORTENINGS = {
    r"星期|礼拜|禮拜|週": "周",
    r"曜日?|요일|[- ]feira": "",
    r"chủ nhật": "cn",
    **{rf"thứ ?(?:{name}|{day})": f"t{day}" for day, name in enumerate(_VIETNAMESE, 2)},
}
# Day names that are not a plain run of letters.
UNSPACED_DAY = r"周[一二三四五六日天]|[月火水木金土日월화수목금토일]|t[2-7](?![0-9])"


def plain(text: str) -> str:
    """In lower case, without accents, and with each day's name as one word."""
    text = unicodedata.normalize("NFKC", text).casefold()
    for long, short in _SHORTENINGS.items():
        text = re.sub(long, short, text)
    letters = unicodedata.normalize("NFD", text)
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


_SPELLINGS = {
    language: {name: day for day, names in enumerate(plain(week).split()) for name in names.split("/")}
    for language, week in _NAMES.items()
}


def meanings(word: str) -> dict[str, int]:
    """For each language in which a `plain` word names one day, that day; Monday is 0."""
    found = {}
    for language, names in _SPELLINGS.items():
        days = {day for name, day in names.items() if len(word) > 1 and name.startswith(word)}
        if word in names or len(days) == 1:
            found[language] = names[word] if word in names else days.pop()
    return found


def languages_of(words: Iterable[str]) -> set[str]:
    """Those that know every day among `words`. "Di" is Tuesday beside "Mo", and Sunday beside "Lu"."""
    return set(_NAMES).intersection(*filter(None, map(meanings, set(words))))
