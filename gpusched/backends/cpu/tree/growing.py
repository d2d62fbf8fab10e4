"""Builds a tile of nodes from their codes, exactly."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpusched.backends.cpu.runtime.vectors import peek, poke
from gpusched.backends.cpu.shops.lane_tables import Terms
from gpusched.backends.cpu.shops.transition import advance
from gpusched.backends.cpu.tree.layout import Nodes
from gpusched.backends.portable import portable
from gpusched.backends.tree import FRONT, Guide, Line


def node_builder(lanes: int, summed: bool, terms: Terms) -> Callable[..., None]:
    setups, skips = terms.setups, terms.skips

    @portable
    def build_node(line: Line, guide: Guide, nodes: Nodes, level: int, node: int, code: int) -> None:
        rows, placed, sums, side = nodes.rows, nodes.placed, nodes.sums, level & 1
        tiles, words, stages = placed.shape[1], placed.shape[2], line.times.shape[1]
        job, end = code & ((1 << line.job_bits) - 1), (code >> line.job_bits) & 1
        parent = code >> (line.job_bits + 1)
        old_tile, old_lane = (1 - side) * tiles + parent // lanes, parent & (lanes - 1)
        new_tile, new_lane = side * tiles + node // lanes, node & (lanes - 1)

        slots, last, arc = len(line.times), 0, 0
        if setups:
            last = peek(nodes.lasts, (old_tile * 2 + end) * lanes + old_lane)
            arc = (last * slots + job if end == FRONT else job * slots + last) * stages

        block = stages * lanes
        old, new = old_tile * 3 * block + old_lane, new_tile * 3 * block + new_lane
        own, other = end * block, (1 - end) * block
        stage, direction = end * (stages - 1), 1 - 2 * end
        time, idle, duration, work = line.release[job] * (1 - end), 0, 0, 0
        for _ in range(stages):
            source, target = old + stage * lanes, new + stage * lanes
            free, duration = peek(rows, source + own), peek(line.times, job * stages + stage)
            left = np.int64(free)
            if not skips or peek(line.visits, job * stages + stage):
                time = left = advance(time, left, peek(line.setups, arc + stage) if setups else 0, duration)
            idle, work = left - duration - free, work + duration
            poke(rows, target + own, left)
            poke(rows, target + 2 * block, peek(rows, source + 2 * block) + idle)
            if not summed:
                poke(rows, target + other, peek(rows, source + other))
            stage += direction

        if setups:
            facing = peek(nodes.lasts, (old_tile * 2 + 1 - end) * lanes + old_lane)
            poke(nodes.lasts, (new_tile * 2 + end) * lanes + new_lane, job)
            poke(nodes.lasts, (new_tile * 2 + 1 - end) * lanes + new_lane, facing)
            if level == slots - 1:  # the setup where the ends meet makes a leaf's bound exact
                arc = (job * slots + facing if end == FRONT else facing * slots + job) * stages
                for stage in range(stages):
                    bound = new + 2 * block + stage * lanes
                    poke(rows, bound, peek(rows, bound) + peek(line.setups, arc + stage))
            # An end's sum has the tolls of both sides of each setup so far, and its last job's for the next.
            old, new = (old_tile * 3 + 1) * lanes + old_lane, (new_tile * 3 + 1) * lanes + new_lane
            own, other, outward = end * lanes, (1 - end) * lanes, (1 - end) * slots
            toll = peek(guide.tolls, end * slots + job)
            poke(sums, new + own, peek(sums, old + own) + toll + peek(guide.tolls, outward + job))
            poke(sums, new + other, peek(sums, old + other) + toll + peek(guide.tolls, outward + last))

        old, new = old_tile * words * lanes + old_lane, new_tile * words * lanes + new_lane
        for word in range(words):
            poke(placed, new + word * lanes, peek(placed, old + word * lanes))
        new += (job >> 4) * lanes
        poke(placed, new, peek(placed, new) | 1 << (job & 15))

        old, new = old_tile * 3 * lanes + old_lane, new_tile * 3 * lanes + new_lane
        if not summed:
            poke(sums, new, max(peek(sums, old), time + end * line.release[job]))
            return
        # The bound lets each unplaced job run next on the last machine, or with skips never wait.
        weight, waiting = line.weights[job], peek(sums, old + 2 * lanes)
        rise = (
            weight * (time - line.release[job] - work)
            if skips
            else waiting * idle + (waiting - weight) * duration
        )
        poke(sums, new, peek(sums, old) + rise)
        poke(sums, new + lanes, peek(sums, old + lanes) + weight * time)
        poke(sums, new + 2 * lanes, waiting - weight)

    return build_node
