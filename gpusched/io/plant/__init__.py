"""The sheets that describe a plant: machines and what each can do, shifts and closures, transport, settings."""

from __future__ import annotations

from typing import Any

from gpusched.io.grids.grid import Grid
from gpusched.io.plant.calendar import Calendar
from gpusched.io.plant.grouping import regroup, with_stage_column
from gpusched.io.plant.machine_sheet import MachineSheet
from gpusched.io.plant.machine_times import enter_choices, read_machine_times
from gpusched.io.plant.settings import read_settings
from gpusched.io.plant.shop import Shop
from gpusched.io.plant.transport import read_transport
from gpusched.io.tables import words
from gpusched.io.tables.account import Account
from gpusched.io.tables.jobs import Jobs

__all__ = ["names_on", "read_plant", "read_settings", "with_stage_column"]


def read_plant(
    jobs: Jobs, sheets: dict[str, list[Grid]], settings: dict[str, Any], account: Account
) -> dict[str, Any]:
    """The problem's arguments, but for the setups."""
    regroup(jobs, sheets)
    shop = Shop(jobs, settings.get("lines", 1), account)
    calendar = Calendar(shop)
    machine_sheets = [MachineSheet(grid, shop) for grid in sheets.get("machines", ())]
    enter_choices(shop)
    for grid in sheets.get("machine_times", ()):
        read_machine_times(grid, shop)
    for kind in ("shifts", "closures"):
        for grid in sheets.get(kind, ()):
            calendar.read(grid, closes=kind == "closures")
    for sheet in machine_sheets:
        sheet.finish(calendar)
    for grid in sheets.get("transport", ()):
        read_transport(grid, shop)
    account.machine_names = shop.names
    return jobs.arguments | settings | shop.arguments() | calendar.arguments()


def names_on(sheets: dict[str, list[Grid]]) -> set[str]:
    """The names in the lists of machines and transport, which vouch for a stage."""
    grids = (grid for kind in ("machines", "transport") for grid in sheets.get(kind, ()))
    return {
        words.key(cell)
        for grid in grids
        for row in grid.rows[1:1000]
        for cell in row[:2]
        if isinstance(cell, str)
    }
