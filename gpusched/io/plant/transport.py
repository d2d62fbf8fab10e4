"""What lies between the stages: the time that a job travels or cools, and whether it has room to wait."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.plant.sheet import Sheet, cell_at, heading, without_titles, yes_or_no
from gpusched.io.plant.shop import Shop
from gpusched.io.tables import words
from gpusched.io.tables.amounts import Amounts
from gpusched.io.tables.table import Column


def read_transport(grid: Grid, shop: Shop) -> None:
    """One row per stage or pair of stages, or one column per stage with rows for jobs or for stages."""

    def is_stage(cell: object) -> bool:
        return shop.stages.find(str(cell)) is not None

    table = without_titles(grid, is_stage, shop.account) or grid
    across = (any(map(is_stage, table.rows[0][1:])) and not is_stage(table.rows[0][0])) or all(
        map(is_stage, table.rows[0])
    )
    if across and (
        is_stage(table.rows[0][0])
        or all(heading(row[0], "lag", "time", "buffer", "blocking") for row in table.rows[1:])
    ):
        table, across = table.transpose(), False
    sheet = Sheet(table, None if across else lambda cell: not any(map(is_stage, table.rows[0])), shop.account)
    if across and sheet.rows:
        _read_matrix(sheet, shop)
    elif sheet.rows:
        sources = sheet.take("stages", "from") or sheet.take(
            "stages",
            test=lambda c: (
                not heading(c.label, "to", "before")
                and (any(map(is_stage, c.distinct)) or heading(c.label, *words.STAGE))
            ),
        )
        if sources is None:
            raise InputError(
                f"{grid.name}: expected a column Stage, and the columns Transport or Buffer for what follows it"
            )
        stages: dict[int, int | None] = {}
        for row in sheet.rows:
            with sheet.reading(row):
                cell = sources.cells[row]
                stages[row] = (
                    None
                    if words.means(cell, "all") and not is_stage(cell)
                    else shop.stages.index(cell, sources.place(row))
                )
        read_links(sheet, shop, stages, ("lag", "time", "transport_sheet"))
    sheet.finish()


def read_links(
    sheet: Sheet, shop: Shop, stages: Mapping[int, int | None], time_headings: tuple[str, ...]
) -> None:
    """The columns that say what follows each row's stage."""
    says_buffer = words.mentions(sheet.grid.sheet, "buffer") and not words.mentions(sheet.grid.sheet, "lag")
    buffers = sheet.take(
        "buffers",
        "buffer",
        test=lambda c: says_buffer and words.key(c.label) in ("size", "capacity", "places", ""),
    )
    blocking = sheet.take("blocking", "blocking")
    own_sheet = len(time_headings) > 1
    targets = (
        sheet.take(
            "the next stage", "to", test=lambda c: c.is_text and shop.stages.find(c.distinct[0]) is not None
        )
        if own_sheet
        else None
    )
    lags = sheet.take(
        "transport",
        *time_headings,
        test=lambda c: (
            words.mentions(c.label, "lag")
            or (
                own_sheet
                and (c.unit or not c.label)
                and not c.is_text
                and not words.mentions(c.label, *words.UNMODELLED)
            )
        ),
    )
    jobs = sheet.take("jobs", "job", "family") if own_sheet else None
    numbers = Amounts([lags], shop.account).durations(lags) if lags else None
    # What is said of some jobs, or of a way past the next stage, outweighs what is said of all.
    for row in sorted(stages, key=lambda row: (cell_at(jobs, row) is not None, stages[row] is not None)):
        with sheet.reading(row):
            for stage in range(len(shop.stages) - 1) if (own := stages[row]) is None else [own]:
                if (
                    blocking
                    and cell_at(blocking, row) is not None
                    and yes_or_no(blocking.cells[row], blocking.place(row))
                ) or (buffers and _lacks_buffer(buffers, row, shop)):
                    shop.blocking.add(stage)
                if numbers is not None and not np.isnan(numbers[row]):
                    named = (
                        shop.jobs_named(jobs.cells[row], jobs.place(row))
                        if jobs and cell_at(jobs, row) is not None
                        else None
                    )
                    target = (
                        shop.stages.index(targets.cells[row], targets.place(row))
                        if targets and cell_at(targets, row) is not None
                        else None
                    )
                    if targets and target is not None and target <= stage:
                        shop.account.warn(
                            f"{targets.place(row)}: no job goes this way, so the row was left out"
                        )
                    _enter(shop, stage, target, named, numbers[row])


def _read_matrix(sheet: Sheet, shop: Shop) -> None:
    side = sheet.take("jobs or stages", test=lambda column: True)
    assert side is not None
    for column in iter(
        lambda: sheet.take("a stage", test=lambda c: shop.stages.find(c.label) is not None), None
    ):
        stage, numbers = (
            shop.stages.index(column.label, column.title),
            Amounts([column], shop.account).durations(column),
        )
        for row in (row for row in sheet.rows if not np.isnan(numbers[row])):
            if (source := shop.stages.find(side.cells[row])) is not None:
                _enter(shop, source, stage, None, numbers[row])
            else:
                _enter(shop, stage, None, shop.jobs_named(side.cells[row], side.place(row)), numbers[row])


def _enter(shop: Shop, stage: int, target: int | None, jobs: list[int] | None, lag: float) -> None:
    """The way to the next stage also holds for a job that skips it, unless its own way is given."""
    if shop.lags is None:
        shop.lags = np.zeros(shop.times.shape)
    chosen = np.ones(len(shop.times), bool) if jobs is None else np.isin(np.arange(len(shop.times)), jobs)
    if target is not None and target > stage + 1:
        chosen &= np.isnan(shop.times[:, stage + 1 : target]).all(axis=1) & ~np.isnan(shop.times[:, target])
    elif target is not None and jobs is None:
        chosen &= (target > stage) & (~np.isnan(shop.times[:, target]) | (shop.lags[:, stage] == 0))
    shop.lags[chosen, stage] = lag


def _lacks_buffer(column: Column, row: int, shop: Shop) -> bool:
    cell = cell_at(column, row)
    text = cell_text(cell)
    if cell is None or text == "∞" or words.means(cell, "unlimited"):
        return False
    if text.isdecimal() and int(text[:9]):
        if int(text[:9]) < len(shop.times) - 1:
            cause = f"{column.place(row)}: a limited buffer cannot be modelled, so it was taken for unlimited"
            shop.account.warn(f"{cause}; write 0 for a plan that needs no buffer")
        return False
    return text.lower() == "none" or not yes_or_no(cell, column.place(row))
