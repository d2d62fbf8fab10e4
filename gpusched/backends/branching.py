"""Lays a shop out for the depth-first search; subtrees.py describes the tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusched.backends.routes import Routes, routes_of
from gpusched.backends.shop import Shop
from gpusched.backends.steps.local.assignment import assign_rows, new_assignment
from gpusched.backends.subtrees import WORD, Branching
from gpusched.model.profile import PASSING, RELEASES, SPLIT_FAMILIES

Call = Callable[..., Any]  # runs a portable routine

_ASSIGNED_CELLS = 20_000_000  # over all machines; prices are valid wherever the assignment stops


def branching_of(shop: Shop, call: Call, checkpoint: Callable[[], None] = lambda: None) -> Branching:
    if Branching not in shop.prepared:
        shop.prepared[Branching] = _lay_out(shop, call, checkpoint)
    return shop.prepared[Branching]


def _lay_out(shop: Shop, call: Call, checkpoint: Callable[[], None]) -> Branching:
    front, summed, latest = routes_of(shop), not shop.objective.is_makespan, shop.latest_time
    ends, (jobs, stages), kinds = (front, front.mirrored()), front.times.shape, front.changes.shape[1]
    detailed = summed or bool(shop.profile.features - {RELEASES, PASSING})

    # An empty end already holds each machine until some job can reach it.
    heads = [end.lead[:, None] + end.offsets for end in ends]
    free = np.stack(
        [head.min(axis=0, where=end.visits, initial=latest) for end, head in zip(ends, heads, strict=True)]
    )
    free *= np.stack([end.visits.any(axis=0) for end in ends])
    first_setups = [(end.first_starts - free[side]) * end.visits for side, end in enumerate(ends)]
    tolls = np.zeros((2, stages, kinds + 1), np.int64)  # to enter and to leave, seen from the front
    if kinds > 1 and not summed and latest * (jobs + 1) < 2**56:
        exact = SPLIT_FAMILIES not in shop.profile.features or (shop.problem.no_wait and front.visits.all())
        for stage in range(stages):
            checkpoint()
            terminals = first_setups[0][:, stage], first_setups[1][:, stages - 1 - stage]
            tolls[:, stage] = _tolls(front, stage, terminals, call if exact else None)
    load = front.times.sum(axis=0) + tolls.sum(axis=(0, 2))
    tolls_by_end = tolls, tolls[::-1, ::-1]

    earliest = front.lead + front.durations
    due = np.clip(shop.objective.targets, earliest, latest)
    weights = shop.objective.weights if summed else np.zeros(jobs, np.int64)
    unavoidable = weights @ np.maximum(0, earliest - shop.objective.targets)
    span = max(jobs + WORD, latest + 4 * (jobs + 1) * int(np.abs(tolls).max()))
    if summed:
        span = max(2**15, 3 * span, int(weights.max()), shop.objective.largest_value(latest))
    dtype = np.int16 if span < 2**15 - 1 else np.int32 if span < 2**31 - 1 else np.int64

    def in_words(table: Any) -> Any:
        """[...][job][step] to [...][word][step][WORD]."""
        padded = np.zeros((*table.shape[:-2], jobs + -jobs % WORD, stages), dtype)
        padded[..., :jobs, :] = table
        return padded.reshape(*table.shape[:-2], -1, WORD, stages).swapaxes(-1, -2)

    operations, setups = [], []
    for side, end in enumerate(ends):
        checkpoint()
        planes = [
            end.times,
            -1 * end.visits,
            end.lags,
            end.blocks,
            *tolls_by_end[side][:, :, end.kind].swapaxes(1, 2),
        ]
        operations.append(in_words(np.stack(planes if detailed else planes[:1])))
        changes = end.changes.astype(dtype)[:, :, end.kind].transpose(1, 2, 0)
        setups.append(
            np.concatenate([in_words(changes), in_words(first_setups[side][None])])[: detailed * (kinds + 1)]
        )

    units, unit = shop.encoding.units, shop.encoding.unit_of_job
    rows = [free, np.stack([load, load[::-1]]) + free[::-1, ::-1]]
    if detailed:
        rows += [np.full_like(free, kinds), np.stack([leaving[:, kinds] for _, leaving in tolls_by_end])]
    facts = np.stack([front.lead, ends[1].lead, np.arange(jobs), front.kind, unit, weights, due])
    members = np.pad(unit == np.arange(units + 1)[:, None], ((0, 0), (0, -jobs % WORD)))
    return Branching(
        operations=np.ascontiguousarray(operations),
        setups=np.ascontiguousarray(setups),
        facts=np.pad(facts, ((0, 0), (0, -jobs % WORD))).astype(dtype),
        members=np.packbits(members, axis=1, bitorder="little").view(np.uint32),
        queues=(_queues(front, due, weights) if summed else np.zeros((0, 0, 4))).astype(dtype, order="C"),
        root=np.append(rows, [unavoidable, units, units]).astype(dtype),
        jobs=jobs,
        no_wait=shop.problem.no_wait,
    )


def _tolls(routes: Routes, stage: int, terminals: tuple[Any, Any], call: Call | None) -> Any:
    """Dual values for giving each kind on the machine, and the empty machine, a successor.

    Without `call` none is negative, so they hold however often the machine comes back to a kind.
    """
    visitors, kinds = routes.visits[:, stage], routes.changes.shape[1]
    present, kind = np.unique(routes.kind[visitors], return_inverse=True)
    tolls, nodes = np.zeros((2, kinds + 1), np.int64), np.append(present, kinds)
    if len(present):
        changes = routes.changes[stage][np.ix_(present, present)]
        forbidden = len(nodes) * (1 + max(changes.max(), *(terminal.max() for terminal in terminals)))
        costs = np.pad(changes, (0, 1), constant_values=forbidden)
        np.fill_diagonal(costs, forbidden)
        np.minimum.at(costs[-1], kind, terminals[0][visitors])
        np.minimum.at(costs[:, -1], kind, terminals[1][visitors])
        assignment = new_assignment(costs)
        if call:
            call(assign_rows, costs, assignment, 0, _ASSIGNED_CELLS // len(routes.changes))
        tolls[:, nodes] = assignment.prices, (costs - assignment.prices).min(axis=1)
    return tolls


def _queues(routes: Routes, due: Any, weights: Any) -> Any:
    """Each machine by itself, with each job's least setup as part of its time."""
    jobs, queues = np.arange(len(due)), []
    tails = routes.durations[:, None] - routes.offsets - routes.times
    has_kin = np.bincount(routes.kind)[routes.kind] > 1
    for stage, changes in enumerate(routes.changes):
        least = routes.times[:, stage].copy()
        if len(changes) > 1 and routes.visits[:, stage].all():
            from_others = np.where(np.eye(len(changes), dtype=bool), changes.max(), changes)
            least += from_others.min(axis=0)[routes.kind] * ~has_kin
        own = weights * routes.visits[:, stage]
        # Floats could misorder the ratios.
        ratios = [
            (not weight, (time << 128) // (weight or 1))
            for time, weight in zip(least.tolist(), own.tolist(), strict=True)
        ]
        queues.append(
            np.stack([jobs, least, due - tails[:, stage], own], axis=1)[sorted(jobs, key=ratios.__getitem__)]
        )
    return np.stack(queues)
