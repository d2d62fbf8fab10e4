"""A *tile* holds jobs of the pool, one to a SIMD lane. A guide prices them all after one state of the machines."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.lanes import splat
from gpusched.backends.portable import Lanes, portable

LANES = 16
TOLL, FAMILY, ROW = range(3)  # its vectors; the last is the first of a `SingleLine`'s row


class Guide(NamedTuple):
    lost_time: Callable[..., Lanes]  # (line, tile, state, scratch)
    run_job: Callable[..., Any]  # (line, job, before, after)


@portable
def spread(value: Any) -> Lanes:
    return splat(value, np.int32, LANES)
