"""Builds a tile of nodes from their codes, exactly."""

from __future__ import annotations

from collections.abc import Callable

from gpusched.backends.cpu.beam.layout import Line, Nodes
from gpusched.backends.cpu.beam.vectors import peek, poke
from gpusched.backends.portable import portable


def node_builder(lanes: int, summed: bool) -> Callable[..., None]:
    @portable
    def build_node(line: Line, nodes: Nodes, side: int, node: int, code: int) -> None:
        rows, placed, sums = nodes.rows, nodes.placed, nodes.sums
        tiles, words, stages = placed.shape[1], placed.shape[2], line.times.shape[1]
        job, end = code & ((1 << line.job_bits) - 1), (code >> line.job_bits) & 1
        parent = code >> (line.job_bits + 1)
        old_tile, old_lane = (1 - side) * tiles + parent // lanes, parent & (lanes - 1)
        new_tile, new_lane = side * tiles + node // lanes, node & (lanes - 1)

        block = stages * lanes
        old, new = old_tile * 3 * block + old_lane, new_tile * 3 * block + new_lane
        own, other = end * block, (1 - end) * block
        stage, direction = end * (stages - 1), 1 - 2 * end
        time, idle, duration = line.release[job], 0, 0
        for _ in range(stages):
            source, target = old + stage * lanes, new + stage * lanes
            free, duration = peek(rows, source + own), peek(line.times, job * stages + stage)
            idle = max(time - free, 0)
            time = free + idle + duration
            poke(rows, target + own, time)
            poke(rows, target + 2 * block, peek(rows, source + 2 * block) + idle)
            if not summed:
                poke(rows, target + other, peek(rows, source + other))
            stage += direction

        old, new = old_tile * words * lanes + old_lane, new_tile * words * lanes + new_lane
        for word in range(words):
            poke(placed, new + word * lanes, peek(placed, old + word * lanes))
        new += (job >> 4) * lanes
        poke(placed, new, peek(placed, new) | 1 << (job & 15))

        if summed:
            # The bound lets each unplaced job run next on the last machine, so it is exact at a leaf.
            old, new = old_tile * 3 * lanes + old_lane, new_tile * 3 * lanes + new_lane
            weight, waiting = line.weights[job], peek(sums, old + 2 * lanes)
            poke(sums, new, peek(sums, old) + waiting * idle + (waiting - weight) * duration)
            poke(sums, new + lanes, peek(sums, old + lanes) + weight * time)
            poke(sums, new + 2 * lanes, waiting - weight)

    return build_node
