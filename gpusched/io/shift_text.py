"""Hours of the week and stretches of the calendar, as people type them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from gpusched.io.weekdays import UNSPACED_DAY, languages_of, meanings, plain

DAY = 86400
WEEK = 7 * DAY
Span = tuple[int, int]  # seconds from Monday 00:00; it may run into the next week

_LONGEST = 2000
# Each kind of token is one letter, so that the grammar can be a regular expression over them.
_WORDS = {
    "-": "to till until through thru bis au a al as ate alle tot по до đến 至 到 から 부터",
    "": "from on at and every each the shift shifts h hrs hours uhr von und de du et y e das dal dalle van "
    "en od с từ まで 까지",
    "B": "break breaks lunch except excluding without pause pausen mittagspause pauze pausa descanso "
    "almuerzo intervalo przerwa перерыв обед mola 休息 午休 休憩 휴식",
    "O": "off closed holiday holidays maintenance down frei geschlossen feiertag wartung ferme cerrado "
    "fechado chiuso gesloten wolne выходной kapalı nghỉ 休み 휴무",
}
_GROUPS = {
    range(
        7
    ): "daily day days everyday täglich quotidien diario diariamente codziennie ежедневно 每天 毎日 매일",
    range(5): "weekday weekdays workday workdays wochentags будни 工作日 平日 평일",
    range(5, 7): "weekend weekends wochenende выходные 周末 주말",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in plain(words).split()}
_DAY_GROUPS = {word: tuple(days) for days, words in _GROUPS.items() for word in plain(words).split()}
_UNSPACED = "|".join(word for word in (*_KINDS, *_DAY_GROUPS) if word >= "\u3000")
_TOKEN = re.compile(
    r"(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2})t?"
    r"|(?P<always>24 ?[/x] ?7)|(?P<all_day>all day|24 ?(?:hours|hrs))"
    r"|(?P<hour>[0-9]{1,2})(?:[:.h时時시]?(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}))?)?(?![0-9])"
    r"[点时時시分분]?(?: ?(?P<half>[ap])\.?m\b)?"
    rf"|(?P<word>{_UNSPACED}|{UNSPACED_DAY}|[^\W\d_]+)"
    r"|(?P<dash>[-‐-―−~〜]+|\.\.+)|(?P<stop>[;\n|])|[\s,.:/&+()、・]|(?P<other>[0-9]+|.)"
)
_HOURS = r"(?:T-T)+"
_DAYS = r"(?:D(?:-D)?|G)+"
_WEEKLY = re.compile(rf"DT-DT(?!-)|{_DAYS}(?:{_HOURS})?(?:B{_HOURS})*|{_HOURS}(?:B{_HOURS})*")
_DATED = re.compile(r"YT?-YT?|YT-T|Y")
_EXAMPLE = 'write it as in "Mon-Fri 06:00-22:00; Sat 06:00-14:00"'


class Token(NamedTuple):
    kind: str  # Day, Group of days, Time, Year-month-day, Break, Off, "-" or ";"
    value: Any = None


class Hours(NamedTuple):
    """What a text says."""

    weekly: list[Span]
    breaks: list[Span]
    closed: list[Span]
    dated: list[tuple[datetime, datetime]]


def languages_in(texts: Iterable[str]) -> set[str]:
    words = (match["word"] for text in texts for match in _TOKEN.finditer(plain(text[:_LONGEST])))
    return languages_of(word for word in words if word and word not in _KINDS)


def parse_hours(text: str, languages: Collection[str] = ()) -> Hours:
    """A ValueError says what cannot be read. `languages` decide a short name that means several days."""
    if len(text) > _LONGEST:
        raise ValueError(f"it has {len(text):,} characters; the limit is {_LONGEST:,}")
    hours, languages = Hours([], [], [], []), languages or languages_in([text])
    clauses: list[list[Token]] = [[]]
    for match in _TOKEN.finditer(plain(text)):
        if match["stop"]:
            clauses.append([])
        else:
            clauses[-1] += _tokens(match, languages)
    for clause in filter(None, clauses):
        _read_clause(clause, hours)
    if not any(hours):
        raise ValueError(f"it names no days or hours; {_EXAMPLE}")
    return hours


def whole_days(first: date, last: date) -> tuple[datetime, datetime]:
    """A date with no time lasts all day, at either end; a datetime is that moment."""
    start = first if isinstance(first, datetime) else datetime.combine(first, time())
    end = last
    if not isinstance(end, datetime):
        end = datetime.combine(last, time()) + timedelta(days=last < date.max)
    if end <= start:
        raise ValueError(f"it ends at {end:%Y-%m-%d %H:%M}, which is not after its start")
    return start, end


def _tokens(match: re.Match[str], languages: Collection[str]) -> list[Token]:
    if match["date"]:
        try:
            return [Token("Y", date.fromisoformat(match["date"]))]
        except ValueError:
            raise ValueError(f"{match['date']} is not a date of the calendar") from None
    if match["always"] or match["all_day"]:
        days = [Token("G", range(7))] if match["always"] else []
        return [*days, Token("T", 0), Token("-"), Token("T", DAY)]
    if match["hour"]:
        return [Token("T", _time_of_day(match))]
    if match["other"]:
        raise ValueError(f"{match['other']!r:.30} is neither a day nor a time; {_EXAMPLE}")
    word = match["word"]
    if match["dash"] or word in _KINDS:
        return [Token(kind) for kind in _KINDS.get(word, "-")]
    if word in _DAY_GROUPS:
        return [Token("G", _DAY_GROUPS[word])]
    return [Token("D", _day(word, languages))] if word else []


def _time_of_day(match: re.Match[str]) -> int:
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    if seconds > DAY or max(minute, second) > 59:
        raise ValueError(f"{match[0]!r} is not a time of day")
    return seconds


def _day(word: str, languages: Collection[str]) -> int:
    found = meanings(word)
    days = {day for language, day in found.items() if language in languages} or set(found.values())
    if not days:
        raise ValueError(f"{word!r:.30} is not a day of the week; {_EXAMPLE}")
    if len(days) > 1:
        raise ValueError(f"{word!r} is a different day in {' and '.join(found)}; write it in full")
    return days.pop()


def _read_clause(tokens: list[Token], hours: Hours) -> None:
    """What stands between two semicolons: one or more runs of days, each with its hours."""
    kinds = "".join(token.kind for token in tokens)
    if hours_first := re.fullmatch(rf"({_HOURS}(?:B{_HOURS})*){_DAYS}", kinds):
        cut = hours_first.end(1)
        return _read_clause(tokens[cut:] + tokens[:cut], hours)
    if re.fullmatch(rf"(?:B{_HOURS})+", kinds):  # a break on every day
        return _read_weekly(tokens, hours.weekly, hours.breaks)
    at, all_closed = 0, False
    while at < len(kinds):
        if kinds[at] == "O" or (kinds[at] == "B" and kinds[at + 1 : at + 2] in ("D", "G", "Y")):
            at, all_closed = at + 1, True
        elif match := _DATED.match(kinds, at):
            hours.dated.append(_read_dated(tokens[at : match.end()]))
            at = match.end()
        elif match := _WEEKLY.match(kinds, at):
            if kinds[at] == "T" and re.search("[DG]", kinds):
                raise ValueError(f"it is unclear which days some hours belong to; {_EXAMPLE}")
            # "Sun off" closes Sunday, but "Mon 6-14, closed Sun" does not close Monday.
            closed = kinds[match.end() :] == "O" or (
                kinds[match.end() - 1] != "T" and "O" in kinds[match.end() :][:1]
            )
            _read_weekly(
                tokens[at : match.end()], hours.closed if closed or all_closed else hours.weekly, hours.breaks
            )
            at = match.end() + closed
        else:
            raise ValueError(f"hours need a start and an end, and a range a first and a last day; {_EXAMPLE}")


def _read_weekly(tokens: list[Token], spans: list[Span], breaks: list[Span]) -> None:
    kinds, values = "".join(token.kind for token in tokens), [token.value for token in tokens]
    if kinds == "DT-DT":
        start, end = values[0] * DAY + values[1], values[3] * DAY + values[4]
        return spans.append((start, end + WEEK * (end <= start)))
    days: list[int] = []
    for match in re.finditer("D-D|D|G", kinds):
        first, last = values[match.start()], values[match.end() - 1]
        days += first if match[0] == "G" else [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    working: list[Span] = []
    resting: list[Span] = []
    for match in re.finditer("T-T", kinds):
        start, end = values[match.start()], values[match.end() - 1]
        end = DAY if end in (DAY - 60, DAY - 1) else end  # 23:59 is how people write midnight
        (resting if "B" in kinds[: match.start()] else working).append((start, end + DAY * (end <= start)))
    if not working and kinds[0] != "B":
        working = [(0, DAY)]
    resting = [_within(pause, working) for pause in resting] if working else resting
    for listed, daily in ((spans, working), (breaks, resting)):
        listed += [(day * DAY + start, day * DAY + end) for day in days or range(7) for start, end in daily]


def _within(pause: Span, working: list[Span]) -> Span:
    """A break at 02:00 in a night shift falls on the next day."""
    for later in (0, DAY):
        if any(start <= pause[0] + later < end for start, end in working):
            return pause[0] + later, pause[1] + later
    raise ValueError(f"the break at {pause[0] // 3600:02}:{pause[0] // 60 % 60:02} is outside the shift")


def _read_dated(tokens: list[Token]) -> tuple[datetime, datetime]:
    ends: list[date] = []
    for before, token in zip([Token("-"), *tokens], tokens, strict=False):
        if token.kind == "Y":
            ends.append(token.value)
        elif token.kind == "T":
            day = ends.pop() if before.kind == "Y" else tokens[0].value
            overnight = before.kind == "-" and token.value <= tokens[1].value
            try:
                ends.append(datetime.combine(day, time()) + timedelta(days=overnight, seconds=token.value))
            except OverflowError:
                raise ValueError("it is beyond the calendar") from None
    return whole_days(ends[0], ends[-1])
