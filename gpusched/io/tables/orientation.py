"""From a sheet's cells to a table whose rows are jobs or operations."""

from __future__ import annotations

from gpusched.io.grids.grid import Grid, Row, cell_text
from gpusched.io.hints import flag
from gpusched.io.limits import refuse_above
from gpusched.io.tables import words
from gpusched.io.tables.account import Account, Doubt
from gpusched.io.tables.header import corner_roles, has_numbers, is_counter, locate
from gpusched.io.tables.spelling import looks_numeric
from gpusched.io.tables.table import Table, listed
from gpusched.model.limits import MAX_STAGES

_SAMPLE = 60
_MOST_OTHER_COLUMNS = 100
_OTHER_WAY = {"rows": "columns", "columns": "rows"}


def frame(grid: Grid, account: Account) -> tuple[Table, bool]:
    """The table with jobs or operations as its rows, and whether they are operations."""
    jobs_in = account.hints.jobs_in
    block, has_header = locate(_without_ignored(grid, account), account)
    if jobs_in != "columns" and is_long_form(block, account):
        return Table.of(block, has_header), True
    if not has_header and not jobs_in and _may_be_long_form(block):
        roles = (
            flag("column", f"{role}={block.column_reference(at)}")
            for at, role in enumerate(("job", "stage", "time"))
        )
        choices = {" ".join(roles): "if so", "--jobs-in rows": "if they are jobs"}
        raise Doubt(f"{grid.name}: the rows may be operations", choices)
    if (jobs_in or _orientation(block, has_header, account)) == "columns":
        block = block.transpose()
        has_header = _is_label_row(block.rows[0], has_header)
    if block.width > MAX_STAGES + _MOST_OTHER_COLUMNS:
        refuse_above(block.name, block.width, MAX_STAGES, "stages and other columns")
    return Table.of(block, has_header), False


def is_long_form(block: Grid, account: Account) -> bool:
    """One row per operation: there is a column of stages and a column of times."""
    labels = (
        c
        for at, c in enumerate(block.rows[0][:100])
        if not account.asked("ignore", block.column_reference(at))
    )
    return {"stage", "time"} <= {*account.hints.columns, *map(words.role_of, labels)}


def _without_ignored(grid: Grid, account: Account) -> Grid:
    """Less what is skipped as hidden, and what is ignored and could hide the header. The rest is left out later."""
    skip = account.hints.hidden == "skip"
    if not account.hints.ignore and not skip:
        return grid
    rows, columns, dropped, widest = [], [], [], 0
    for at, row in enumerate(grid.rows):
        filled, reference = len(row) - row.count(None), grid.row_reference(at)
        in_table = filled <= widest + 1 and widest > 1 and (at > _SAMPLE or has_numbers(row))
        if (skip and grid.row_numbers[at] in grid.hidden_rows) or (
            not in_table and account.asked("ignore", reference)
        ):
            dropped.append(reference)
        else:
            rows.append(at)
            widest = max(widest, filled)
    for at in range(grid.width):
        top, reference = (
            next((grid.rows[row][at] for row in rows if grid.rows[row][at] is not None), 0),
            grid.column_reference(at),
        )
        unheaded = (at == 0 or looks_numeric(top)) and account.asked("ignore", reference)
        if unheaded or (skip and grid.column_numbers[at] in grid.hidden_columns):
            dropped.append(reference)
        else:
            columns.append(at)
    if dropped:
        account.notes.append(f"Ignored as asked: {listed(each.replace(':', ' ') for each in dropped)}")
    grid = grid.take(rows, columns)
    return grid.take_rows(at for at, row in enumerate(grid.rows) if row.count(None) < len(row))


def _may_be_long_form(block: Grid) -> bool:
    """Three columns, of which the first two repeat but never together."""
    if block.width != 3:
        return False
    jobs, stages = ({row[at] for row in block.rows} for at in (0, 1))
    pairs = {(row[0], row[1]) for row in block.rows}
    return min(len(jobs), len(stages)) > 1 and len(block.rows) == len(pairs) > 0.8 * len(jobs) * len(stages)


def _is_label_row(row: Row, starts_with_corner: bool) -> bool:
    if not starts_with_corner:
        return not has_numbers(row) or is_counter(row)
    worded = not all(map(looks_numeric, filter(None, row[1:])))
    return row[0] is None or bool(corner_roles(row[0])) or worded or is_counter(row[1:])


def _orientation(block: Grid, has_header: bool, account: Account) -> str:
    """Where the jobs are, by three witnesses: the labels, the corner, and the table's shape."""
    side = [row[0] for row in block.rows[has_header:_SAMPLE]]
    top = block.rows[0][:_SAMPLE] if has_header else ()
    if any(words.role_of(cell) in words.ATTRIBUTES for cell in top):
        return "rows"
    stages_if = {"rows": top[1:] or top, "columns": side}  # the labels that would name the stages
    votes = {
        way if kind == "stage" else _OTHER_WAY[way]
        for way, labels in stages_if.items()
        if (kind := _kind(labels))
    }
    vote = next(iter(votes)) if len(votes) == 1 else None
    corner = corner_roles(top[0]) if top else []
    by_corner = {"job": "rows", "stage": "columns"}[corner[0]] if corner else None
    # Above 1, 2, 3 or J1, J2, J3 the corner may name the header as well as the first column.
    top_is_numbered = len(top) > 1 and all(words.numbered(cell) for cell in top[1:])
    longer = len(side) > block.width - (has_header or not has_numbers(side) or is_counter(side))
    way = vote or by_corner or ("rows" if longer or len(side) == _SAMPLE else "columns")
    if any(words.role_of(cell) in words.ATTRIBUTES for cell in side) and votes != {"rows"}:
        way, certain = "columns", by_corner != "rows" or vote == "columns"
    elif vote:
        certain = by_corner in (None, vote) or top_is_numbered or len(corner) > 1
        if not certain and _share(stages_if[vote]) == 1 and _share(stages_if[_OTHER_WAY[vote]]) < 0.5:
            certain, names = True, listed(map(cell_text, stages_if[vote]))
            account.warn(
                f"{names} were taken for stages, in spite of the corner {top[0]!r}",
                {f"--jobs-in {by_corner}": "if they are jobs"},
            )
    elif not votes and top_is_numbered and not all(map(words.numbered, side)):
        certain = False
    elif by_corner:
        stages, jobs = stages_if[by_corner], stages_if[_OTHER_WAY[by_corner]]
        named = [job for job in jobs if len(words.key(job)) > 2 and not words.numbered(job)]
        suspect = _share(named) > _share(stages) < 0.5 or (
            not _share(stages) and len(stages) > len(named) > 1
        )
        certain = len(corner) > 1 or not suspect
        way = way if certain or _share(named) <= _share(stages) else _OTHER_WAY[way]
    elif has_header:
        certain = not votes and len(side) > len(top) and all(map(looks_numeric, filter(None, side)))
    elif certain := way == "rows":
        account.warn(
            "there is no header, and the rows, being more, were taken for the jobs",
            {"--jobs-in columns": "if not"},
        )
    if not certain:
        cause = "nothing says whether the jobs are the rows or the columns of this table"
        raise Doubt(
            f"{block.place(0, 0)}: {cause}", {f"--jobs-in {each}": "" for each in (way, _OTHER_WAY[way])}
        )
    return way


def _kind(labels: Row) -> str | None:
    """Either "job" or "stage", if most of the labels name one."""
    kinds = [words.kind_of(label) for label in labels if label is not None and not words.role_of(label)]
    return next((kind for kind in ("job", "stage") if 2 * kinds.count(kind) >= len(kinds) > 0), None)


def _share(labels: Row) -> float:
    return sum(map(words.may_be_stage, labels)) / max(len(labels), 1)
