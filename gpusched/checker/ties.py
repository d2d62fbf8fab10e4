"""A running order for jobs or families that take no time at one instant, where the listed one does not work."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

from gpusched.checker.queues import Queues, stage_of
from gpusched.checker.subject import Subject
from gpusched.model.quantities import IntArray

# The question contains the Hamiltonian path problem, so the search must be able to give up.
_SPARE_TRIALS = 200_000


class TieSearch:
    """Depth-first search for one order of the units that leaves time for every setup of `queues`.

    `clock` has three rows of working time: when each entry's setup may begin, its start and its end.
    """

    def __init__(self, subject: Subject, queues: Queues, family: IntArray, clock: IntArray) -> None:
        self._numbers, self._factor = subject.ticks, subject.factor
        self._stage = stage_of(subject, queues.machine).tolist()
        self._machine, self._unit = queues.machine.tolist(), queues.item.tolist()
        self._family, self._turn = family.tolist(), queues.turn.tolist()
        self._earliest, self._start, self._end = clock.tolist()
        self._entries_of: dict[int, list[int]] = defaultdict(list)
        self._tied_in: dict[int, list[int]] = defaultdict(list)
        self._first_entry: dict[int, int] = {}
        for at, unit in enumerate(self._unit):
            self._entries_of[unit].append(at)
            self._tied_in[self._turn[at]].append(unit)
            self._first_entry.setdefault(self._machine[at], at)
        self._run: dict[int, list[int]] = {machine: [] for machine in self._first_entry}
        self._placed = 0  # a bit for each unit

    def setups(self) -> list[int] | None:
        """The setups of the order found, machine by machine."""
        path: list[int] = []
        choices = [self._candidates()]
        seen = set()
        for _ in range(_SPARE_TRIALS + 2 * len(self._unit)):
            if len(path) == len(self._entries_of):
                return [self._setup(*pair) for run in self._run.values() for pair in pairwise([-1, *run])]
            if not choices[-1]:
                if not path:
                    break
                choices.pop()
                self._toggle(path.pop())
            elif self._fits(unit := choices[-1].pop()):
                self._toggle(unit)
                path.append(unit)
                state = (self._placed, *(run[-1] if run else -1 for run in self._run.values()))
                choices.append([] if state in seen else self._candidates())
                seen.add(state)
        return None

    def _open_turn(self, machine: int) -> int | None:
        at = self._first_entry[machine] + len(self._run[machine])
        return self._turn[at] if at < len(self._turn) and self._machine[at] == machine else None

    def _candidates(self) -> list[int]:
        """The units whose turn has come on some machine, with the first listed at the end."""
        turns = (turn for machine in self._run if (turn := self._open_turn(machine)) is not None)
        units = dict.fromkeys(unit for turn in turns for unit in self._tied_in[turn])
        return [unit for unit in reversed(units) if not self._placed >> unit & 1]

    def _fits(self, unit: int) -> bool:
        for at in self._entries_of[unit]:
            if self._open_turn(self._machine[at]) != self._turn[at]:
                return False
            run = self._run[self._machine[at]]
            free = max(self._earliest[at], self._end[run[-1]] if run else 0)
            setup = self._setup(run[-1] if run else -1, at)
            if setup and self._start[at] - free < setup:
                return False
        return True

    def _setup(self, before: int, at: int) -> int:
        ticks, stage, family = self._numbers, self._stage[at], self._family[at]
        if before < 0:  # the machine's first
            return int(ticks.initial_setups[stage, family]) * self._factor
        return (
            0
            if ticks.setups is None
            else int(ticks.setups[stage, self._family[before], family]) * self._factor
        )

    def _toggle(self, unit: int) -> None:
        """Place a unit next on its machines, or take it back."""
        self._placed ^= 1 << unit
        for at in self._entries_of[unit]:
            run = self._run[self._machine[at]]
            if self._placed >> unit & 1:
                run.append(at)
            else:
                run.pop()
