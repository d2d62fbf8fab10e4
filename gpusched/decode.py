"""From a genome or a job order to the schedule it stands for."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpusched.backends.compilation import compiling
from gpusched.backends.encoding import Genome
from gpusched.backends.shop import Shop
from gpusched.objectives import objective_for
from gpusched.orders import parse_order
from gpusched.problem import Problem
from gpusched.schedule import Columns, Schedule


def schedule_for(problem: Problem, order: Any) -> Schedule:
    """The schedule whose value `evaluate` gives for this order."""
    shop = Shop(problem, objective_for(problem, "makespan"))
    return decode(shop, shop.encoding.genome_of(parse_order(problem, order, "order")))[0]


def decode(shop: Shop, genome: Genome) -> tuple[Schedule, int]:
    """The schedule, and its value in the objective's ticks."""
    with compiling():
        from gpusched.backends.cpu.entry_points import logging_kernel
        from gpusched.backends.steps.staged_decoding import scalar_decoder

    ticks = shop.problem._ticks
    log = np.empty((6, int(ticks.visits.sum())), np.int64)
    scratch = np.empty(shop.decoder_scratch, np.int64)
    value = logging_kernel(scalar_decoder(shop))(shop.tables, np.array(genome, np.int32), scratch, log)
    log[0] = shop.encoding.job_of_slot[log[0]]
    log.flags.writeable = False
    return Schedule(shop.problem, Columns(*log), ticks.scale), value
