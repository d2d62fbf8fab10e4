"""The limits on passing: one order of the families, and of each family's jobs, for all stages."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

from gpusched.search.exact.builder import Expression
from gpusched.search.exact.layout import Layout, Span
from gpusched.search.exact.sequences import ranks_in

Ranks = dict[int, Expression]


def order_units(layout: Layout) -> Ranks:
    hinted = ranks_in(layout.places.hinted_units.values())
    return _one_order(layout, layout.runs, hinted, across_lines=layout.problem.lines > 1)


def order_jobs_in_families(layout: Layout) -> Ranks:
    hinted = ranks_in(layout.places.hinted_jobs.values())
    members: dict[int, dict[int, dict[int, Span]]] = {}
    for job, route in layout.stays.items():
        members.setdefault(layout.places.unit[job], {})[job] = route
    ranks: Ranks = {}
    for routes in members.values():
        ranks |= _one_order(layout, routes, hinted, across_lines=False)
    return ranks


def _one_order(
    layout: Layout, spans: Mapping[int, Mapping[int, Span]], hinted: Mapping[int, int], *, across_lines: bool
) -> Ranks:
    """One choice for each pair holds on all stages that they share.

    With skips or zero times such choices could still form a cycle, and ranks rule that out.
    """
    builder, places = layout.builder, layout.places
    hinted = hinted or {item: item for item in spans}
    per_pair = 2 * layout.problem.num_stages + min(layout.problem.lines, len(spans))
    builder.expect(len(spans) * (len(spans) - 1) // 2 * per_pair)
    ranks: Ranks = {}
    if len(spans) > 1 and not layout.ticks.times.all():
        in_order = sorted(spans, key=hinted.__getitem__)
        ranks = {item: builder.integer(0, len(spans) - 1, rank) for rank, item in enumerate(in_order)}
    for a, b in combinations(spans, 2):
        shared = [stage for stage in spans[a] if stage in spans[b]]
        if not shared:
            continue
        if across_lines:
            meet = places.hinted_line.get(a) == places.hinted_line.get(b)
            a_first = builder.boolean(meet and hinted[a] < hinted[b])
            b_first = builder.boolean(meet and hinted[b] < hinted[a])
            for line in sorted(places.on_line[a].keys() & places.on_line[b].keys()):
                there = [places.on_line[a][line], places.on_line[b][line]]
                builder.model.add_bool_or([a_first, b_first]).only_enforce_if(there)
        else:
            a_first = builder.boolean(hinted[a] < hinted[b])
            b_first = ~a_first  # type: ignore[assignment]
        for earlier, later, chosen in ((a, b, a_first), (b, a, b_first)):
            for stage in shared:
                builder.require(spans[earlier][stage].end.at <= spans[later][stage].start.at, chosen)
            if ranks:
                builder.require(ranks[earlier] < ranks[later], chosen)
    return ranks
