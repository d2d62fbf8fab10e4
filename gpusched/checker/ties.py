"""A running order for families that take no time at one instant, where the listed one does not work."""

from __future__ import annotations

from collections import defaultdict

from gpusched.checker.queues import Queues, stage_of
from gpusched.checker.subject import Subject

# The question contains the Hamiltonian path problem, so the search must be able to give up.
_SPARE_TRIALS = 200_000


class TieSearch:
    """Depth-first search for one order of the families that leaves time for every setup of `queues`."""

    def __init__(self, subject: Subject, queues: Queues) -> None:
        self._numbers, self._factor = subject.ticks, subject.factor
        self._stage = stage_of(subject, queues.machine).tolist()
        self._machine, self._family = queues.machine.tolist(), queues.item.tolist()
        self._start, self._end, self._turn = queues.start.tolist(), queues.end.tolist(), queues.turn.tolist()
        self._entries_of: dict[int, list[int]] = defaultdict(list)
        self._tied_in: dict[int, list[int]] = defaultdict(list)
        self._first_entry: dict[int, int] = {}
        for at, family in enumerate(self._family):
            self._entries_of[family].append(at)
            self._tied_in[self._turn[at]].append(family)
            self._first_entry.setdefault(self._machine[at], at)
        self._run: dict[int, list[int]] = {machine: [] for machine in self._first_entry}
        self._placed = 0  # a bit for each family

    def finds_order(self) -> bool:
        path: list[int] = []
        choices = [self._candidates()]
        seen = set()
        for _ in range(_SPARE_TRIALS + 2 * len(self._family)):
            if len(path) == len(self._entries_of):
                return True
            if not choices[-1]:
                if not path:
                    break
                choices.pop()
                self._toggle(path.pop())
            elif self._fits(family := choices[-1].pop()):
                self._toggle(family)
                path.append(family)
                state = (self._placed, *(run[-1] if run else -1 for run in self._run.values()))
                choices.append([] if state in seen else self._candidates())
                seen.add(state)
        return False

    def _open_turn(self, machine: int) -> int | None:
        at = self._first_entry[machine] + len(self._run[machine])
        return self._turn[at] if at < len(self._turn) and self._machine[at] == machine else None

    def _candidates(self) -> list[int]:
        """The families whose turn has come on some machine, with the first listed at the end."""
        turns = (turn for machine in self._run if (turn := self._open_turn(machine)) is not None)
        families = dict.fromkeys(family for turn in turns for family in self._tied_in[turn])
        return [family for family in reversed(families) if not self._placed >> family & 1]

    def _fits(self, family: int) -> bool:
        for at in self._entries_of[family]:
            if self._open_turn(self._machine[at]) != self._turn[at]:
                return False
            run, stage = self._run[self._machine[at]], self._stage[at]
            if not run:
                free, setup = 0, self._numbers.initial_setups[stage, family]
            elif self._numbers.setups is not None:
                free, setup = self._end[run[-1]], self._numbers.setups[stage, self._family[run[-1]], family]
            else:
                continue
            if setup and self._start[at] - free < int(setup) * self._factor:
                return False
        return True

    def _toggle(self, family: int) -> None:
        """Place a family next on its machines, or take it back."""
        self._placed ^= 1 << family
        for at in self._entries_of[family]:
            run = self._run[self._machine[at]]
            if self._placed >> family & 1:
                run.append(at)
            else:
                run.pop()
