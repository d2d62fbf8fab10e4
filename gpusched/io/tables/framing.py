"""From a sheet's cells to a table whose rows are jobs or operations."""

from __future__ import annotations

from gpusched.errors import InputError
from gpusched.io.grids.grid import Grid, cell_text
from gpusched.io.hints import Hints
from gpusched.io.tables import pruning
from gpusched.io.tables.header import locate
from gpusched.io.tables.orientation import as_table, orient
from gpusched.io.tables.roles import is_long_form
from gpusched.io.tables.table import Table


def frame(grid: Grid, hints: Hints, notes: list[str]) -> tuple[Table, bool]:
    """The table with jobs or operations as its rows, and whether they are operations."""
    block, has_header = locate(pruning.without_references(grid, hints, notes), hints.header_row, notes)
    labels = [cell_text(cell) for cell in block.rows[0][:100]] if has_header else []
    if is_long_form(labels, hints) and hints.jobs_in != "columns":
        return as_table(block, has_header), True
    if not has_header and not hints.jobs_in and _may_be_long_form(block):
        job, stage, time = map(block.column_reference, range(3))
        raise InputError(
            f"{grid.name}: the rows may be operations; pass --column job={job} --column stage={stage} "
            f"--column time={time} if so, or --jobs-in rows if they are jobs"
        )
    return orient(block, has_header, hints.jobs_in, notes), False


def _may_be_long_form(block: Grid) -> bool:
    """Three columns, of which the first two repeat but never together."""
    if block.width != 3:
        return False
    jobs, stages = ({row[at] for row in block.rows} for at in (0, 1))
    pairs = {(row[0], row[1]) for row in block.rows}
    return min(len(jobs), len(stages)) > 1 and len(block.rows) == len(pairs) > 0.8 * len(jobs) * len(stages)
