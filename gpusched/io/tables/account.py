"""The account of one reading: what was understood, what is in doubt, and which cells are wrong.

A doubt proposes flags. The table is read again with them until no new doubt arises, so one run finds every
doubt, and the command line that it offers has been tried.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from gpusched.errors import InputError
from gpusched.io.hints import Hints, Unsettled

MOST_SHOWN = 20
_MOST_ROUNDS = 12
Read = TypeVar("Read")


def advice(cause: str, choices: Mapping[str, str]) -> str:
    """`choices` says, for each set of flags, when it is right."""
    listed = ", or ".join(f"{flags} {when}".strip() for flags, when in choices.items())
    return f"{cause} {listed}" if cause.endswith("as in") else f"{cause}; pass {listed}"


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


class Doubt(InputError):
    """Something that flags settle. The first choice is the one proposed."""

    def __init__(self, cause: str, choices: Mapping[str, str]) -> None:
        super().__init__(advice(cause, choices))
        self.cause, self.choices, self.proposal = cause, choices, next(iter(choices))


@dataclass
class Account:
    hints: Hints
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    faults: dict[str, tuple[str, int, int]] = field(default_factory=dict)  # with their sheet, row and column
    found: set[str] = field(default_factory=set)  # the names in --ignore and --keep that meant something
    machine_names: list[list[str]] = field(default_factory=list)  # for each stage

    def __post_init__(self) -> None:
        self._names = {flag: set(map(folded, getattr(self.hints, flag))) for flag in ("ignore", "keep")}

    def asked(self, flag: str, *names: str) -> bool:
        """Whether --ignore or --keep gives one of the names."""
        given = self._names[flag] and self._names[flag].intersection(map(folded, filter(None, names)))
        self.found.update(given)
        return bool(given)

    def warn(self, cause: str, choices: Mapping[str, str] | None = None) -> None:
        self.warnings.append(advice(cause, choices) if choices else cause)

    def pause(self) -> None:
        """End this round if what follows depends on a doubt."""
        if self.doubts:
            raise self.doubts.pop()


def settled(read: Callable[[Account], Read], hints: Hints) -> tuple[Read, Account]:
    """What `read` returns if it has no doubt and finds no fault; else an error that lists them all."""
    doubts: dict[str, Doubt] = {}
    for _ in range(_MOST_ROUNDS):
        account, fatal, count = Account(hints), [], len(doubts)
        try:
            result = read(account)
        except Doubt as doubt:
            account.doubts.append(doubt)
        except InputError as error:
            fatal.append(str(error))
        for each in account.doubts:
            if each.proposal not in doubts and (amended := hints.with_flags(each.proposal)):
                doubts[each.proposal], hints = each, amended
        if len(doubts) == count:
            break
    faults = [*sorted(account.faults, key=account.faults.__getitem__), *map(str, account.doubts), *fatal]
    if not doubts and not faults:
        return result, account
    lines = list(dict.fromkeys([*map(str, doubts.values()), *faults]))
    if len(lines) > 1:
        more = ["and more"] * (len(lines) > MOST_SHOWN)
        lines = [
            "these need a decision or a correction:",
            *(f"  {line}" for line in lines[:MOST_SHOWN] + more),
        ]
    lines += [f"Warning: {warning}" for warning in dict.fromkeys(account.warnings)]
    raise Unsettled("\n".join(lines), " ".join(doubts), bool(faults))
