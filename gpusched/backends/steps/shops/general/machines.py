"""Each machine's state, and the rule that chooses one for an operation."""

from __future__ import annotations

from gpusched.backends.plant import CALENDAR, FIRST_FAMILY, FIRST_FREE, NEVER, NOWHERE, UNABLE
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Tables
from gpusched.backends.steps.shops.decoding import first_machine, setup_time
from gpusched.backends.steps.shops.general.downtime import work_on_calendar

# A machine's four words. The last two remember the window of working time that it used last.
FREE, FAMILY, _OPENED, _CLOSES = range(4)


@portable
def reset_machines(tables: Tables, words: Array) -> None:
    plant = tables.plant
    for machine in range(len(plant.machines)):
        words[4 * machine + FREE] = plant.machines[machine, FIRST_FREE]
        words[4 * machine + FAMILY] = plant.machines[machine, FIRST_FAMILY]
        words[4 * machine + _OPENED] = 0
        words[4 * machine + _CLOSES] = 0 if plant.has_downtime else NEVER


@portable
def _work(
    tables: Tables, words: Array, machine: int, moment: int, work: int, may_pause: bool
) -> tuple[int, int]:
    if work == 0 or (
        words[4 * machine + _OPENED] <= moment and moment + work <= words[4 * machine + _CLOSES]
    ):
        return moment, moment + work
    if moment >= NEVER:
        return NEVER, NEVER
    plant = tables.plant
    start, end, opened, closes = work_on_calendar(
        plant.calendars, plant.windows, plant.machines[machine, CALENDAR], moment, work, may_pause
    )
    words[4 * machine + _OPENED], words[4 * machine + _CLOSES] = opened, closes
    return start, end


@portable
def rank_of(tables: Tables, genome: Array, unit: int, stage: int) -> int:
    """How many machines the genome passes over, of those that the rule prefers."""
    if tables.plant.choice_base == NOWHERE:
        return 0
    gene = tables.plant.choice_base + first_machine(tables, unit, stage)
    return int(genome[gene]) - gene


@portable
def choose_machine(
    tables: Tables, words: Array, line: int, stage: int, slot: int, arrival: int, rank: int, pinned: int
) -> tuple[int, int, int, int]:
    """The machine, when it is set up, and the operation's start and end, which are NEVER if none can do it.

    That is `pinned`, or else the family's machine; or else the one that ends soonest, and then idles least.
    """
    plant, family = tables.plant, tables.family[slot]
    first, origin = first_machine(tables, line, stage), first_machine(tables, line, 0)
    last = first + tables.machine_start[stage + 1] - tables.machine_start[stage]
    if tables.grouped and pinned == NOWHERE:
        for machine in range(first, last):
            if words[4 * machine + FAMILY] == family:
                pinned = machine
    if pinned != NOWHERE:
        first, last, rank = pinned, pinned + 1, 0

    chosen, chosen_ready, chosen_start, chosen_end = first, NEVER, NEVER, NEVER
    passed = (-1, 0, 0)
    for _ in range(rank + 1):
        best = (NEVER + 1, 0, 0)
        for machine in range(first, last):
            time = plant.times[slot, stage]
            if len(plant.machine_times):
                time = plant.machine_times[min(line, len(plant.machine_times) - 1), slot, machine - origin]
                if time == UNABLE:
                    continue
            setup = setup_time(tables, stage, words[4 * machine + FAMILY], family)
            ready = _work(tables, words, machine, words[4 * machine + FREE], setup, True)[1]
            start, end = _work(tables, words, machine, max(ready, arrival), time, plant.pausing)
            key = (end, -ready, machine)
            if first + 1 == last or (_precedes(passed, key) and _precedes(key, best)):
                best, chosen, chosen_ready, chosen_start, chosen_end = key, machine, ready, start, end
        passed = best
    return chosen, chosen_ready, chosen_start, chosen_end


@portable
def _precedes(one: tuple[int, int, int], other: tuple[int, int, int]) -> bool:
    if one[0] != other[0]:
        return one[0] < other[0]
    return one[1] < other[1] if one[1] != other[1] else one[2] < other[2]


@portable
def occupy(tables: Tables, words: Array, machine: int, stage: int, slot: int, until: int) -> int:
    """Returns the setup that it took."""
    setup = setup_time(tables, stage, words[4 * machine + FAMILY], tables.family[slot])
    words[4 * machine + FREE], words[4 * machine + FAMILY] = until, tables.family[slot]
    return setup
