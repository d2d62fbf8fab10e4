"""Setups and initial setups, gathered from sheets or a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid
from gpusched.io.hints import flag
from gpusched.io.limits import refuse_above
from gpusched.io.tables import words
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.amounts import Amounts, Floats
from gpusched.io.tables.names import Names
from gpusched.io.tables.setup_forms import EVERY_STAGE, UNUSED, Entries, SetupForms, beyond_title
from gpusched.io.tables.sheets import kind_of_title
from gpusched.io.tables.table import listed
from gpusched.model.limits import MAX_SETUP_ENTRIES


def read_setups(grids: Sequence[Grid], stages: Names, families: Names, account: Account) -> dict[str, Any]:
    """The arguments `setups` and `initial_setups`, as far as the grids give them."""
    forms = SetupForms(stages, families, set())
    tables: dict[int, Floats] = {}  # by stage; the row after the last family holds the initial setups
    for grid in grids:
        initial_only = "initial" in words.key(grid.sheet).split()
        stage, rest = forms.stage_in(grid.sheet), beyond_title(grid.sheet)
        if stage is None and rest and kind_of_title(grid.sheet) == "setups":
            cause = f"{rest!r} is not a stage; call the sheet 'Setups', or 'Setups' and one of: {listed(stages.names)}"
            raise Doubt(f"{grid.name}: {cause}", {flag("ignore", f"sheet:{grid.sheet}"): "to leave it out"})
        entries = list(forms.entries(grid, EVERY_STAGE if stage is None else stage, initial_only))
        if not entries:
            raise InputError(
                f"{grid.name}: no column is headed by a {families.what}: {listed(families.names)}"
            )
        if not initial_only:
            refuse_above(
                grid.name, len(stages) * len(families) ** 2, MAX_SETUP_ENTRIES, "setups over all stages"
            )
        amounts = Amounts([entry.times for entry in entries], account)
        for entry in entries:
            _enter(tables, entry, amounts.durations(entry.times), len(families), account)
    arguments = _arguments(tables, forms, grids[0].name if len(grids) == 1 else grids[0].file, account.notes)
    if forms.unknown:
        account.notes.append(f"Ignored in the setups, as no job uses them: {listed(sorted(forms.unknown))}")
    return arguments


def _enter(tables: dict[int, Floats], entry: Entries, times: Floats, count: int, account: Account) -> None:
    stage, source, target = np.broadcast_arrays(entry.stage, entry.source, entry.target, times)[:3]
    used = (source != UNUSED) & (target != UNUSED) & ~np.isnan(times)
    for each in np.unique(stage[used]).tolist():
        rows = np.flatnonzero(used & (stage == each))
        height = count + 1 if (source[rows] >= 0).any() else 1
        table = tables.get(each, np.empty((0, count)))
        if len(table) < height:
            table = tables[each] = np.vstack([np.full((height - len(table), count), np.nan), table])
        place = source[rows], target[rows]
        earlier = table[place]
        table[place] = times[rows]
        clash = (table[place] != times[rows]) | (~np.isnan(earlier) & (earlier != times[rows]))
        entry.times.fault(account, rows[clash].tolist(), "this setup is given twice, with different times")


def _arguments(tables: dict[int, Floats], forms: SetupForms, where: str, notes: list[str]) -> dict[str, Any]:
    stages, families = forms.stages, forms.families
    arguments: dict[str, Any] = {}
    for field, part in (("setups", slice(0, -1)), ("initial_setups", -1)):
        given = {stage: table[part] for stage, table in tables.items() if not np.isnan(table[part]).all()}
        if not given:
            continue
        common = given.get(EVERY_STAGE)
        covered = [at for at in range(len(stages)) if at in given or common is not None]
        filled = {}
        for at in covered if set(given) != {EVERY_STAGE} else [EVERY_STAGE]:
            own = given.get(at, common)
            assert own is not None
            own = own if common is None else np.where(np.isnan(own), common, own)
            _refuse_gaps(own, where, "" if at == EVERY_STAGE else f" at {stages.names[at]!r:.60}", forms)
            filled[at] = np.nan_to_num(own)
        nothing = np.zeros_like(next(iter(filled.values())))
        per_stage = [filled.get(at, nothing) for at in range(len(stages))]
        arguments[field] = filled[EVERY_STAGE] if EVERY_STAGE in filled else np.array(per_stage)
        at_stages = (
            "every stage" if len(covered) == len(stages) else listed(stages.names[at] for at in covered)
        )
        title = f"Setups from {families.what} to {families.what}" if field == "setups" else "Initial setups"
        notes.append(f"{title}: at {at_stages}")
    if not arguments:
        raise InputError(f"{where}: holds no setup for any {families.what}: {listed(families.names)}")
    return arguments


def _refuse_gaps(table: Floats, where: str, at_stage: str, forms: SetupForms) -> None:
    gaps = np.isnan(table)
    if table.ndim == 2:
        np.fill_diagonal(gaps, False)
    if gaps.any():
        names = [
            f"{forms.families.names[int(at)]!r:.60}" for at in np.unravel_index(gaps.argmax(), gaps.shape)
        ]
        which = f"setup from {names[0]} to {names[1]}" if table.ndim == 2 else f"initial setup of {names[0]}"
        hint = f" (unknown names: {listed(sorted(forms.unknown))})" if forms.unknown else ""
        raise InputError(f"{where}: the {which}{at_stage} is missing; write 0 for none{hint}")
