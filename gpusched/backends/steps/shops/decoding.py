"""A lean scalar decoder for shops with none of the rules that need general/. The tuned kernels must equal it.

A decoder is called as decode(tables, genome, placed, scratch, log). It reads the first `placed` genes of
the unit segment and returns the value. `log` is None, or gets the operations in running order.
"""

from __future__ import annotations

from gpusched.backends.plant import EMPTY
from gpusched.backends.portable import Array, portable
from gpusched.backends.shop import LATEST, SKIPPED, Tables


@portable
def fold(tables: Tables, value: int, slot: int, completion: int) -> int:
    """The objective's value with one more finished job."""
    if tables.fold == LATEST:
        return max(value, completion)
    return value + tables.weights[slot] * max(0, completion - tables.targets[slot])


@portable
def setup_time(tables: Tables, stage: int, previous: int, family: int) -> int:
    if previous == EMPTY:
        return tables.initial_setups[stage, family] if len(tables.initial_setups) else 0
    return tables.setups[stage, previous, family] if len(tables.setups) else 0


@portable
def clear_machines(tables: Tables, state: Array) -> None:
    """`state` holds two words a machine: when it is free, and its family."""
    machines = tables.lines * tables.machine_start[len(tables.machine_start) - 1]
    for machine in range(machines):
        state[2 * machine] = 0
        state[2 * machine + 1] = EMPTY


@portable
def first_machine(tables: Tables, line: int, stage: int) -> int:
    return line * tables.machine_start[len(tables.machine_start) - 1] + tables.machine_start[stage]


@portable
def choose_machine(
    tables: Tables, state: Array, line: int, stage: int, family: int, arrival: int
) -> tuple[int, int]:
    """The family's machine if it has one; else the one that starts soonest, and then idles least."""
    first = first_machine(tables, line, stage)
    chosen, chosen_ready = first, -1
    for machine in range(first, first + tables.machine_start[stage + 1] - tables.machine_start[stage]):
        previous = state[2 * machine + 1]
        if previous == family:
            return machine, max(arrival, state[2 * machine])
        ready = state[2 * machine] + setup_time(tables, stage, previous, family)
        if chosen_ready < 0 or chosen_ready < ready <= arrival or max(ready, arrival) < chosen_ready:
            chosen, chosen_ready = machine, ready
    return chosen, max(arrival, chosen_ready)


@portable
def note(log: Array, row: int, operation: tuple[int, ...]) -> None:
    """Write slot, stage, machine, line, start and end."""
    if log is not None:
        for column in range(6):
            log[column, row] = operation[column]


@portable
def decode_job_by_job(tables: Tables, genome: Array, placed: int, state: Array, log: Array) -> int:
    """Place each job on all its stages before the next. Without separators, a unit takes the line on which
    its first job ends soonest."""
    clear_machines(tables, state)
    units, stages = len(tables.unit_start) - 1, tables.times.shape[1]
    trial_lines = tables.lines if tables.lines > 1 and tables.job_base == units else 0
    value = line = logged = 0
    for position in range(placed):
        unit = int(genome[position])
        if unit >= units:
            line += 1
            continue
        for at in range(tables.unit_start[unit], tables.unit_start[unit + 1]):
            slot = genome[tables.job_base + at] - tables.job_base if tables.grouped else unit
            family = tables.family[slot]
            trials = trial_lines if at == tables.unit_start[unit] else 0
            soonest = moment = 0
            # One walk down each trial line, then the real one.
            for trial in range(trials + 1):
                on_line = trial if trial < trials else line
                moment = tables.release[slot]
                if tables.no_wait:
                    moment = _straight_start(tables, state, on_line, slot)
                for stage in range(stages):
                    if tables.times[slot, stage] != SKIPPED:
                        wanted = 0 if tables.earliest_machine else moment
                        machine, start = choose_machine(tables, state, on_line, stage, family, wanted)
                        start = max(start, moment)
                        moment = start + tables.times[slot, stage]
                        if trial == trials:
                            state[2 * machine] = moment
                            state[2 * machine + 1] = family
                            machine -= first_machine(tables, line, stage)
                            note(log, logged, (slot, stage, machine, line, start, moment))
                            logged += 1
                if trial < trials and (trial == 0 or moment < soonest):
                    line, soonest = trial, moment
            value = fold(tables, value, slot, moment)
    return value


@portable
def _straight_start(tables: Tables, state: Array, line: int, slot: int) -> int:
    """The earliest start from which the job never waits."""
    start, offset = tables.release[slot], 0
    for stage in range(tables.times.shape[1]):
        if tables.times[slot, stage] != SKIPPED:
            start = max(start, choose_machine(tables, state, line, stage, tables.family[slot], 0)[1] - offset)
            offset += tables.times[slot, stage]
    return start
