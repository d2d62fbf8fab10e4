"""Sizes past which a file is refused before it is parsed. model/limits.py has those of the model.

A parser's `room` multiplies them, since the plan of a large problem is larger than any problem.
"""

from gpusched.errors import InputError
from gpusched.model.limits import MAX_JOBS

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 200 * 2**20
MAX_WORKBOOK_PARTS = 2_000
MAX_ROWS = 2**20  # as many as a worksheet holds
MAX_SHEET_ROWS = MAX_JOBS + 1
MAX_CELLS = 10_000_000
MAX_JSON_DEPTH = 16


def refuse_above(place: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{place}: {count:,} {what}; the limit is {most:,}")
