"""Splitting a benchmark file into its instances: runs of numbers between lines of prose."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpusched.errors import InputError
from gpusched.io.builtin import name_of_rows
from gpusched.io.limits import MAX_ROWS, refuse_above
from gpusched.model.limits import MAX_JOBS, MAX_OPERATIONS, MAX_STAGES

_NUMBER = r"\+?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]++)?+"
_NUMBER_LINE = re.compile(rf"(?:{_NUMBER}(?:[ \t]++|$))++")
_NUMBER_LIKE = re.compile(r"[-−+]?[0-9.,]*[0-9]|[-+]?(?:nan|inf|infinity)", re.IGNORECASE)
_ODD_SPACES = "\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000"
INSTANCE_MARK = re.compile(r"^[ \t]*+instance[ \t]++(\S++)[ \t]*+$", re.IGNORECASE | re.MULTILINE)
_PARTS = {
    "setups": r"ssd|sdst|setups?(?: times)?",
    "dates": r"reldue",
    "due": r"due(?: ?dates?)?",
    "release": r"release(?: ?(?:dates?|times?))?",
    "weights": r"weights?",
}
_PART = re.compile(
    rf"(?:{'|'.join(f'(?P<{name}>{words})' for name, words in _PARTS.items())}) ?:?", re.IGNORECASE
)
_MACHINE = re.compile(r"m(?:achine)? ?([0-9]{1,9}) ?:?", re.IGNORECASE)
_WITHIN = re.compile(r"(?:(?:processing )?times|machines) ?:?", re.IGNORECASE)  # headings inside an instance
TAILLARD_HEADER = 5  # jobs, machines, seed, upper bound, lower bound


@dataclass
class Section:
    file: str
    label: str
    line_numbers: list[int] = field(default_factory=list)
    lines: list[NDArray[np.float64]] = field(default_factory=list)
    parts: dict[str, Section] = field(default_factory=dict)  # named ones, after the times
    machines: list[int] = field(default_factory=list)  # the headings of a part's matrices

    @property
    def header_lines(self) -> int:
        return 2 if len(self.lines[0]) == 1 else 1

    @property
    def has_seed(self) -> bool:
        return len(self.lines[0]) == TAILLARD_HEADER

    @property
    def names(self) -> list[str]:
        known = name_of_rows(self.lines[1:]) if self.has_seed else None
        return [self.label, known] if known else [self.label]

    def place(self, line: int) -> str:
        return f"{self.file}: line {self.line_numbers[line]}"

    def size(self) -> tuple[int, int]:
        """Jobs and stages, as the header states them."""
        header = np.concatenate([line[:2] for line in self.lines[: self.header_lines]])[:2]
        if len(header) < 2 or not all(count >= 1 and count.is_integer() for count in header):
            raise InputError(f"{self.place(0)}: the header must give the numbers of jobs and of machines")
        jobs, stages = map(int, header)
        refuse_above(self.place(0), jobs, MAX_JOBS, "jobs")
        refuse_above(self.place(0), stages, MAX_STAGES, "stages")
        refuse_above(self.place(0), jobs * stages, MAX_OPERATIONS, "operations")
        return jobs, stages


def plain_spaces(text: str) -> str:
    for space in _ODD_SPACES:
        text = text.replace(space, " ")
    return text


def is_data(line: str) -> bool:
    """Mostly numbers, even wrong ones: such a line must never be skipped as prose."""
    words = line[:2000].split()
    return 2 * sum(bool(_NUMBER_LIKE.fullmatch(word)) for word in words) > len(words)


def split_sections(text: str, name: str) -> list[Section]:
    refuse_above(name, text.count("\n"), MAX_ROWS, "lines")
    text = plain_spaces(text)
    first_mark = INSTANCE_MARK.search(text, 0, 2**16)
    preamble = text.count("\n", 0, first_mark.start()) if first_mark else 0
    sections: list[Section] = []
    label, after_prose = None, False
    part: Section | None = None
    for number, line in enumerate(text.split("\n")[preamble:], preamble + 1):
        line = line.partition("#")[0].strip()
        if not line:
            continue
        if mark := INSTANCE_MARK.match(line):
            label, part = mark[1], None
        elif (
            sections
            and not label
            and len(sections[-1].lines) > sections[-1].header_lines
            and (mark := _PART.fullmatch(line))
        ):
            if mark.lastgroup in sections[-1].parts:
                raise InputError(f"{name}: line {number}: {line} appears a second time")
            part = sections[-1].parts[str(mark.lastgroup)] = Section(name, line.rstrip(" :"))
        elif part and (mark := _MACHINE.fullmatch(line)):
            part.machines.append(int(mark[1]))
        elif part and _NUMBER_LINE.fullmatch(re.sub(r"(?<!\S)-(?=[0-9])", "", line)):
            part.line_numbers.append(number)
            part.lines.append(np.fromstring(line, sep=" "))
        elif _NUMBER_LINE.fullmatch(line):
            if not sections or label or (after_prose and _past_header(sections[-1])):
                sections.append(Section(name, label or str(len(sections) + 1)))
            section = sections[-1]
            section.line_numbers.append(number)
            section.lines.append(np.fromstring(line, sep=" "))
            if len(section.lines) == section.header_lines:
                section.size()  # an absurd header is refused before the rest is parsed
            label, after_prose = None, False
        elif is_data(line) or (sections and not label and _NUMBER_LIKE.fullmatch(line.split(None, 1)[0])):
            raise _bad_number(f"{name}: line {number}", line)
        elif not _WITHIN.fullmatch(line):
            after_prose, part = True, None
    if not sections or label:
        raise InputError(f"{name}: {f'instance {label}' if label else 'the file'} holds no numbers")
    return sections


def _past_header(section: Section) -> bool:
    return sum(map(len, section.lines[: TAILLARD_HEADER + 1])) > TAILLARD_HEADER


def _bad_number(place: str, line: str) -> InputError:
    for at, word in enumerate(re.finditer(r"[^ \t]+", line), 1):
        if not _NUMBER_LINE.fullmatch(word[0]):
            cause = "is negative" if re.match(r"[-−][0-9.]", word[0]) else "is not a number"
            return InputError(f"{place}, value {at}: {word[0]!r:.40} {cause}")
    return InputError(f"{place}: this is not a line of numbers")
