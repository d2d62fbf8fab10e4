"""Random shops, and slow, obvious schedules for them. Nothing here uses the product's decoders."""

import random
from itertools import pairwise, permutations, product

import gpusched as gs

OBJECTIVES = ("makespan", "flowtime", "weighted-flowtime", "tardiness", "weighted-tardiness")


def random_problem(seed, jobs=(1, 7), stages=(1, 4)):
    """Each field is present by chance, so that seeds cover their combinations. Numbers are whole."""
    rng = random.Random(seed)
    n, m = rng.randint(*jobs), rng.randint(*stages)
    zeros, skips = rng.choice([0, 0, 0.3, 0.8]), rng.choice([0, 0, 0.35])

    def time():
        return 0 if rng.random() < zeros else rng.randint(1, 9)

    def route():
        kept = rng.randrange(m)
        return [None if k != kept and rng.random() < skips else time() for k in range(m)]

    fields = {"times": [route() for _ in range(n)], "lines": rng.choice([1, 1, 2])}
    count = n
    if rng.random() < 0.5:
        fields["families"] = [rng.randrange(3) for _ in range(n)]
        count = max(fields["families"]) + 1
    if rng.random() < 0.5:
        fields["setups"] = [[[time() for _ in range(count)] for _ in range(count)] for _ in range(m)]
    if rng.random() < 0.35:
        fields["initial_setups"] = [[2 * time() for _ in range(count)] for _ in range(m)]
    if rng.random() < 0.4:
        fields["release"] = [2 * time() for _ in range(n)]
    if rng.random() < 0.3:
        fields["machines"] = [rng.randint(1, 2) for _ in range(m)]
    else:
        grouped = "families" in fields or "setups" in fields
        fields["passing"] = rng.choice(["none", "none", "any", "within-family" if grouped else "none"])
    due = [None if rng.random() < 0.15 else rng.randint(0, 25) for _ in range(n)]
    weights = [rng.randint(0, 4) for _ in range(n)]
    return gs.Problem(**fields, due=due, weights=weights, no_wait=rng.random() < 0.25)


def family_of(problem):
    return list(range(problem.num_jobs)) if problem.families is None else problem.families.tolist()


def setup_time(problem, stage, before, family):
    table = problem.initial_setups if before is None else problem.setups
    if table is None or before == family:
        return 0
    table = table[stage] if table.ndim == (2 if before is None else 3) else table
    return int(table[family] if before is None else table[before][family])


def earliest_operations(problem, queues):
    """Times for {(line, stage, machine): jobs in running order}, or None if no-wait rules them out."""
    times, family = problem.times.tolist(), family_of(problem)
    start, lags = {}, []
    for (_, k, _), queue in queues.items():
        for job in queue:
            start[job, k] = 0 if problem.release is None else int(problem.release[job])
        if queue:
            start[queue[0], k] = max(start[queue[0], k], setup_time(problem, k, None, family[queue[0]]))
        for a, b in pairwise(queue):
            lags.append(((a, k), (b, k), times[a][k] + setup_time(problem, k, family[a], family[b])))
    for job, row in enumerate(times):
        for k, later in pairwise(k for k, time in enumerate(row) if time is not None):
            lags.append(((job, k), (job, later), row[k]))
            if problem.no_wait:
                lags.append(((job, later), (job, k), -row[k]))
    for _ in range(len(start) + 1):
        late = False
        for a, b, lag in lags:
            if start[a] + lag > start[b]:
                start[b], late = start[a] + lag, True
        if not late:
            return [
                {"job": job, "stage": k, "machine": machine, "line": line}
                | {"start": start[job, k], "end": start[job, k] + times[job][k]}
                for (line, k, machine), queue in queues.items()
                for job in queue
            ]
    return None


def random_operations(problem, seed):
    """A valid schedule that uses the passing its problem allows."""
    rng, family = random.Random(seed), family_of(problem)
    groups = sorted(set(family))
    line = {f: rng.randrange(problem.lines) for f in groups}
    members = {f: [job for job in range(problem.num_jobs) if family[job] == f] for f in groups}
    queues = {}
    for k, count in enumerate(problem.machines):
        if k == 0 or (problem.passing == "any" and not problem.no_wait):
            rng.shuffle(groups)
        for f in groups:
            if k == 0 or (problem.passing != "none" and not problem.no_wait):
                rng.shuffle(members[f])
            queue = queues.setdefault((line[f], k, rng.randrange(count)), [])
            queue += [job for job in members[f] if problem.times[job][k] is not None]
    return earliest_operations(problem, queues)


def value_of(problem, operations, objective):
    ends = [max(op["end"] for op in operations if op["job"] == job) for job in range(problem.num_jobs)]
    if objective == "makespan":
        return max(ends)
    targets = problem.due if objective.endswith("tardiness") else problem.release
    targets = [0] * len(ends) if targets is None else targets.tolist()
    weights = problem.weights.tolist() if objective.startswith("weighted") else [1] * len(ends)
    return sum(w * max(0, end - t) for end, t, w in zip(ends, targets, weights, strict=True) if t is not None)


def _grouped_orders(jobs, family):
    """Every order of `jobs` that keeps families together."""
    return [
        order
        for order in permutations(jobs)
        if sum(family[a] != family[b] for a, b in pairwise(order)) < max(1, len({family[j] for j in jobs}))
    ]


def _stage_choices(problem, k, jobs):
    """Every way to run `jobs` on stage k of one line, as a queue for each machine."""
    family = family_of(problem)
    jobs = [job for job in jobs if problem.times[job][k] is not None]
    groups = sorted({family[job] for job in jobs})
    for machines in product(range(problem.machines[k]), repeat=len(groups)):
        if not any(machines[:1]):  # machines are identical
            place = dict(zip(groups, machines, strict=True))
            shares = [[job for job in jobs if place[family[job]] == i] for i in range(problem.machines[k])]
            yield from product(*(_grouped_orders(share, family) for share in shares))


def _line_choices(problem, jobs):
    family, stages = family_of(problem), range(problem.num_stages)
    free = [list(_stage_choices(problem, k, jobs)) for k in stages]
    if problem.passing == "any":
        return list(product(*free))
    label = family if problem.passing == "within-family" else range(problem.num_jobs)
    choices = set()
    for order in _grouped_orders(jobs, family):
        labels = [label[job] for job in order]

        def agrees(queue, labels=labels):
            return all(labels.index(label[a]) <= labels.index(label[b]) for a, b in pairwise(queue))

        choices.update(product(*([c for c in free[k] if agrees(c[0])] for k in stages)))
    return sorted(choices)


def all_queues(problem):
    """Every assignment and sequence that the rules allow."""
    family = family_of(problem)
    groups = sorted(set(family))
    for lines in product(range(problem.lines), repeat=len(groups) - 1):
        place = dict(zip(groups, (0, *lines), strict=True))  # lines are identical
        shares = [[job for job, f in enumerate(family) if place[f] == i] for i in range(problem.lines)]
        for choice in product(*(_line_choices(problem, share) for share in shares)):
            yield {
                (line, k, machine): queue
                for line, stages in enumerate(choice)
                for k, machines in enumerate(stages)
                for machine, queue in enumerate(machines)
            }


def brute_force(problem):
    """The optimum of each objective."""
    best = {}
    for queues in all_queues(problem):
        if (operations := earliest_operations(problem, queues)) is not None:
            for objective in OBJECTIVES:
                value = value_of(problem, operations, objective)
                best[objective] = min(value, best.get(objective, value))
    return best
