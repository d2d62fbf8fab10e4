"""One job's way down a line, planned against the machines' states without changing them."""

from __future__ import annotations

from gpusched.backends.plant import ARRIVAL, DEADLINE, LAST_STAGE, NEVER, NOWHERE, SKIPPED
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import Tables
from gpusched.backends.steps.shops.general.machines import choose_machine, rank_of

# A route has four words for each stage.
MACHINE, START, END, LEAVE = range(4)
PINNED = -1  # in place of the unit: the route has its machines already


@portable
def plan_route(tables: Tables, genome: Array, words: Array, line: int, unit: int, slot: int) -> int:
    """Returns the job's completion, or NEVER. The route names machines even then.

    A job that cannot wait is put off until it runs straight through. Only then does the genome choose other
    machines for it, so such a route may wait, and must be planned again with its machines pinned.
    """
    plant = tables.plant
    begin, calm = plant.jobs[slot, ARRIVAL], max(plant.settled, plant.jobs[slot, ARRIVAL])
    straightening = tables.no_wait
    while True:
        moment, entry, waited, fits = begin, NEVER, 0, True
        before = plant.jobs[slot, LAST_STAGE]
        if before != NOWHERE:
            words[tables.at.route + 4 * before + LEAVE] = 0
        for stage in range(plant.times.shape[1]):
            if plant.times[slot, stage] == SKIPPED:
                continue
            step = tables.at.route + 4 * stage
            pinned = words[step + MACHINE] if unit == PINNED else NOWHERE
            rank = 0 if unit == PINNED or straightening else rank_of(tables, genome, unit, stage)
            machine, ready, start, end = choose_machine(
                tables, words, line, stage, slot, moment, rank, pinned
            )
            if end >= NEVER:
                fits, ready, start, end = False, moment, moment, moment
            if entry == NEVER:
                entry = start
            else:
                waited += start - moment
            if before != NOWHERE and plant.blocking[before]:
                # A job may move on to a machine that is down, and pause there. It does where that frees one.
                if plant.pausing and (len(plant.calendars) > 1 or plant.lags[slot, before]):
                    start = max(ready, moment)
                words[tables.at.route + 4 * before + LEAVE] = start - plant.lags[slot, before]
            words[step + MACHINE], words[step + START], words[step + END] = machine, start, end
            words[step + LEAVE] = end
            moment, before, calm = end + plant.lags[slot, stage], stage, max(calm, ready)
        fits = fits and entry <= plant.jobs[slot, DEADLINE]
        if straightening:
            if waited and fits and entry <= calm + plant.period:
                begin = entry + waited
                continue
            if unit != PINNED and plant.choice_base != NOWHERE:
                straightening = False
                continue
            fits = fits and not waited
        return moment if fits else NEVER
