import random
from itertools import pairwise

import numpy as np
import pytest

import gpusched as gs
from gpusched.model.schedule import Columns
from tests import shops


def plan(*rows, **claims):
    """Each row is (job, stage, start, end), then the machine and line if they are not 0."""
    keys = ("job", "stage", "start", "end", "machine", "line")
    return {"operations": [dict(zip(keys, row, strict=False)) for row in rows], **claims}


def rules(problem, document, objective=None):
    return {violation.rule for violation in gs.check(problem, document, objective).violations}


def test_valid_schedules_pass_however_they_are_listed():
    for seed in range(600):
        problem = shops.random_problem(seed)
        operations = shops.random_operations(problem, seed)
        for objective in random.Random(seed).sample(shops.OBJECTIVES, 2):
            report = gs.check(problem, {"operations": operations}, objective)
            assert report.ok, (seed, report.violations)
            assert report.value == shops.value_of(problem, operations, objective)
            random.Random(seed).shuffle(operations)


def valid_by_enumeration(problem, operations):
    """Whether some allowed sequence of every machine agrees with these places and times."""
    times, family = problem.times.tolist(), shops.family_of(problem)
    at = {(op["job"], op["stage"]): op for op in operations}
    for job in range(problem.num_jobs):
        route = [at[key] for key in sorted(at) if key[0] == job]
        waits = [b["start"] - a["end"] for a, b in pairwise(route)]
        release = 0 if problem.release is None else problem.release[job]
        if route[0]["start"] < release or any(wait < 0 or (wait and problem.no_wait) for wait in waits):
            return False
    shares = {}
    for op in operations:
        shares.setdefault((op["line"], op["stage"], op["machine"]), set()).add(op["job"])

    def runs(k, queue):
        free, before = 0, None
        for job in queue:
            if at[job, k]["start"] < free + shops.setup_time(problem, k, before, family[job]):
                return False
            free, before = at[job, k]["start"] + times[job][k], family[job]
        return True

    def layout(queues):
        lines = [
            sorted((k, sorted(queue)) for (own, k, _), queue in queues.items() if own == line and queue)
            for line in range(problem.lines)
        ]
        return sorted(lines)

    return any(
        layout(queues) == layout(shares) and all(runs(k, queue) for (_, k, _), queue in queues.items())
        for queues in shops.all_queues(problem)
    )


def test_the_verdict_on_disturbed_schedules_equals_enumeration():
    verdicts = []
    for seed in range(900):
        rng = random.Random(seed)
        problem = shops.random_problem(seed, jobs=(2, 3), stages=(1, 3))
        looser = problem.replace(passing="any", **rng.choice([{}, {}, {"setups": None}]))
        operations = shops.random_operations(looser, seed)
        moved, change = rng.choice(operations), rng.randrange(4)
        if change == 0:
            shift = rng.choice([-3, -1, 1, 3])
            moved.update(start=moved["start"] + shift, end=moved["end"] + shift)
        elif change == 1:
            moved.update(machine=rng.randrange(problem.machines[moved["stage"]]))
        elif change == 2:
            moved.update(line=rng.randrange(problem.lines))
        rng.shuffle(operations)
        verdicts.append(gs.check(problem, {"operations": operations}).ok)
        assert verdicts[-1] == valid_by_enumeration(problem, operations), seed
    assert min(verdicts.count(True), verdicts.count(False)) > 200


TWO = [[2, 3], [4, 1]]
GOOD = [(0, 0, 0, 2), (0, 1, 2, 5), (1, 0, 2, 6), (1, 1, 6, 7)]
PASSES = [(0, 0, 0, 2), (1, 0, 2, 6), (1, 1, 6, 7), (0, 1, 7, 10)]
TRIANGLE = [[1, None, 1], [1, 1, None], [None, 1, 1]]
CYCLE = [(0, 0, 0, 1), (1, 0, 1, 2), (1, 1, 2, 3), (2, 1, 3, 4), (2, 2, 4, 5), (0, 2, 5, 6)]


@pytest.mark.parametrize(
    ("rule", "times", "fields", "rows"),
    [
        ("unknown-operation", TWO, {}, [*GOOD, (2, 0, 9, 10)]),
        ("unknown-operation", TWO, {}, [*GOOD, (0, -1, 9, 10)]),
        ("missing-operation", TWO, {}, GOOD[1:]),
        ("missing-operation", TWO, {"families": [0, 1], "initial_setups": [1, 1]}, []),
        ("duplicate-operation", TWO, {}, [*GOOD, GOOD[0]]),
        ("skipped-stage", [[2, None], [4, 1]], {}, GOOD),
        ("duration", TWO, {}, [*GOOD[:3], (1, 1, 6, 8)]),
        ("duration", TWO, {}, [*GOOD[:3], (1, 1, 6, 7.000001)]),
        ("release", TWO, {"release": [0, 3]}, GOOD),
        ("release", TWO, {}, [(0, 0, -1, 1), *GOOD[1:]]),
        ("release", [[None, 3]], {"release": [1]}, [(0, 1, 0, 3)]),
        ("precedence", TWO, {}, [*GOOD[:3], (1, 1, 5.5, 6.5)]),
        ("precedence", [[2, None, 1]], {}, [(0, 0, 0, 2), (0, 2, 1, 2)]),
        ("no-wait", [[2, None, 1]], {"no_wait": True}, [(0, 0, 0, 2), (0, 2, 3, 4)]),
        ("overlap", TWO, {}, [*GOOD[:2], (1, 0, 1, 5), GOOD[3]]),
        ("overlap", [[2], [0]], {}, [(0, 0, 0, 2), (1, 0, 1, 1)]),
        ("unknown-machine", [[1]], {"machines": [2]}, [(0, 0, 0, 1, 2)]),
        ("unknown-machine", [[1]], {}, [(0, 0, 0, 1, 0, 1)]),
        ("job-line", TWO, {"lines": 2}, [*GOOD[:3], (1, 1, 6, 7, 0, 1)]),
        ("family-together", [[1]] * 3, {"families": [0, 1, 0]}, [(j, 0, j, j + 1) for j in range(3)]),
        ("family-line", [[1]] * 2, {"families": [0, 0], "lines": 2}, [(0, 0, 0, 1), (1, 0, 0, 1, 0, 1)]),
        ("family-machine", [[1]] * 2, {"families": [0, 0], "machines": [2]}, [(0, 0, 0, 1), (1, 0, 0, 1, 1)]),
        ("setup", TWO, {"setups": [[0, 1], [0, 0]]}, GOOD),
        ("initial-setup", TWO, {"initial_setups": [[0, 9], [3, 0]]}, GOOD),
        ("passing", TWO, {}, PASSES),
        ("passing", TWO, {"families": [0, 0]}, PASSES),
        ("passing", TWO, {"families": [0, 1], "passing": "within-family"}, PASSES),
        ("passing", TRIANGLE, {}, CYCLE),
        # The jobs alone have one order, but it would split the first family.
        (
            "passing",
            [[1, None], [1, 1], [None, 1]],
            {"families": [0, 1, 0]},
            [(0, 0, 0, 1), (1, 0, 1, 2), (1, 1, 2, 3), (2, 1, 3, 4)],
        ),
        # The setups force opposite orders on the two stages.
        (
            "passing",
            [[0, 0], [0, 0]],
            {"setups": [[[0, 0], [1, 0]], [[0, 1], [0, 0]]]},
            [(0, 0, 0, 0), (1, 0, 0, 0), (1, 1, 0, 0), (0, 1, 0, 0)],
        ),
    ],
)
def test_each_fault_breaks_its_own_rule(rule, times, fields, rows):
    assert rules(gs.Problem(times, **fields), plan(*rows)) == {rule}


@pytest.mark.parametrize(
    ("rule", "claims"),
    [
        ("value", {"value": 8}),
        ("value", {"value": 7.0001}),
        ("value", {"value": 7, "objective": "flowtime"}),
        ("lower-bound", {"lower_bound": 8}),
        ("status", {"lower_bound": 6, "status": "optimal"}),
        ("order", {"order": [0, 0]}),
        ("order", {"order": [0]}),
        ("order", {"order": [0, 1, 2]}),
        ("order", {"order": [1, 0]}),
    ],
)
def test_false_claims(rule, claims):
    assert rules(gs.Problem(TWO), plan(*GOOD, **claims)) == {rule}


def test_claims_are_held_to_their_own_objective():
    document = plan(*GOOD, objective="makespan", value=7, lower_bound=7, status="optimal", order=[0, 1])
    report = gs.check(gs.Problem(TWO), document, "flowtime")
    assert (report.ok, report.objective, report.value) == (True, "flowtime", 12)


def test_messages_use_names():
    problem = gs.Problem(TWO, job_names=["bolt", "nut"], stage_names=["saw", "drill"])
    (violation,) = gs.check(problem, plan(*PASSES)).violations
    assert "bolt runs before nut on saw" in violation.message
    assert "nut runs before bolt on drill" in violation.message


def test_a_long_list_of_faults_is_cut_short():
    report = gs.check(gs.Problem(np.ones((100, 2), int)), plan())
    assert (len(report.violations), report.value) == (21, None)
    assert "180 more" in report.violations[-1].message


def test_decimals_are_exact_on_a_finer_scale_than_the_problems():
    problem = gs.Problem([[0.1], [0.2]], due=[None, 0.1], weights=[1, 1.5])
    document = plan((0, 0, 0.005, 0.105), (1, 0, 0.105, 0.305), objective="weighted-tardiness", value=0.3075)
    assert gs.check(problem, document) == gs.CheckReport("weighted-tardiness", 0.3075, [])
    assert rules(problem, plan((0, 0, 0, 0.1), (1, 0, 0.1, 0.3), value=0.1 + 0.2)) == set()


def test_huge_times_do_not_overflow():
    late = 2**60
    rows = [
        (job, k, late * (job > 0) + job + k, late * (job > 0) + job + k + 1)
        for job in range(20)
        for k in range(9)
    ]
    report = gs.check(gs.Problem(np.ones((20, 9), int)), plan(*rows), "flowtime")
    assert report.ok and report.value == 19 * late + sum(range(9, 29))


def test_a_schedule_is_checked_against_the_given_problem():
    schedule = gs.Schedule(gs.Problem([[2]]), Columns(*np.array([[0], [0], [0], [0], [0], [2]])), 1)
    assert gs.check(schedule.problem, schedule).value == 2
    assert rules(gs.Problem([[2]], release=[0.5]), schedule) == {"release"}


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        ([0, 1], "must be a Result"),
        ({"order": [0, 1]}, "'operations' is missing"),
        (plan(*GOOD, format="gpusched-result/2"), "this release reads"),
        (plan(*GOOD, value="7"), "value must be a finite number"),
        (plan(*GOOD, lower_bound=float("nan")), "lower_bound must be a finite number"),
        (plan(*GOOD, order=[0.5, 1]), "order must be a list"),
        (plan(*GOOD, order=3), "order must be a list"),
        (plan(*GOOD, status="best"), "unknown status"),
        (plan(*GOOD, objective="tardiness"), "needs due dates"),
    ],
)
def test_misshapen_solutions_are_refused(solution, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.check(gs.Problem(TWO), solution)
