"""One table for each machine, to print and hand out."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from gpusched.io.plans.tables import Table
from gpusched.io.printable import printable, shortened
from gpusched.io.timeline import Timeline

# Nobody prints more, and the rows would double the size of the file.
MOST_MACHINES = 500
MOST_ROWS = 200_000
_LONGEST_TITLE = 31


def work_lists(timeline: Timeline, operations: Table) -> Iterator[tuple[str, str, Table]]:
    """For each machine with work: the title of its sheet, its name, and its rows of `operations`."""
    rows, first = np.unique(timeline.activities.row, return_index=True)
    if len(rows) > MOST_MACHINES or len(operations["job"]) > MOST_ROWS:
        return
    ends = [*first[1:].tolist(), len(operations["job"])]
    for number, (row, start, end) in enumerate(zip(rows.tolist(), first.tolist(), ends, strict=True), 1):
        table = {
            heading: column[start:end]
            for heading, column in operations.items()
            if heading not in ("line", "stage", "machine")
            and any(cell is not None for cell in column[start:end])
        }
        if set(table["activity"]) == {"operation"}:
            del table["activity"]
        for heading in ("start", "end"):
            table[heading] = table.pop(f"{heading} clock", table[heading])
        name = printable(timeline.machine_names[row])
        # The number keeps titles apart from each other and from the sheets that are read back.
        title = f"{number} " + " ".join(re.sub(r"[][:*?/\\'\"\U00010000-\U0010ffff]", " ", name).split())
        yield shortened(title.strip(), _LONGEST_TITLE), shortened(name, 100), table
