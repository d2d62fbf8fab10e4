"""The fields of real plants: what they accept, keep and refuse."""

import json
import pickle
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpusched as gs
from gpusched.model.objectives import objective_for
from gpusched.model.problem import ticks_of

SAMPLE = json.loads((Path(__file__).parents[1] / "formats" / "problem-2.json").read_text())
TIMES = [[1, 2], [3, 4], [5, 6]]
FIRST = {"job": 0, "stage": 0, "start": 0, "end": 1}


def test_the_sample_opens_whole_and_survives_copies():
    problem = gs.Problem.from_dict(SAMPLE)
    assert problem.to_dict() == SAMPLE | {"families": [0, 1, 0], "family_names": ["red", "blue"]}
    assert pickle.loads(pickle.dumps(problem)) == problem.replace() == problem
    assert problem.replace(times=problem.times, started=problem.started, downtime=problem.downtime) == problem
    assert problem.times[0, 0] == (3, None) and problem.started[0].end == 3
    with pytest.raises(TypeError):
        problem.downtime[0]["end"] = 1


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({"downtime": [], "started": [], "now": 0.0, "blocking": [False, False], "pausing": True}, 1),
        ({"due": [1, None, 0]}, 1),
        ({"due": [1, None, -1]}, 2),
        ({"times": [[[1], 2]]}, 2),
        ({"split_families": True}, 2),
        ({"lags": [1, 0]}, 2),
        ({"blocking": True}, 2),
        ({"now": 0.5}, 2),
    ],
)
def test_only_a_new_rule_makes_version_two(fields, version):
    assert gs.Problem(**{"times": TIMES, **fields}).to_dict()["format"] == f"gpusched-problem/{version}"


@pytest.mark.parametrize("form", [list, np.array, lambda rows: pd.DataFrame(rows)])
def test_times_by_machine_in_any_container(form):
    ticks = ticks_of(gs.Problem(form([[[4, None], [2, 3]], [[1, 0.5], [7, 7]]]), machines=[2, 2]))
    assert ticks.machine_times.tolist() == [[40, -1, 20, 30], [10, 5, 70, 70]]
    assert ticks.times.tolist() == [[40, 20], [5, 70]]


def test_a_lag_after_a_skipped_or_last_operation_is_unused():
    problem = gs.Problem([[1, None, 1], [1, 1, None]], lags=[1, 2, 3])
    assert ticks_of(problem).lags.tolist() == [[1, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize("seed", range(60))
def test_calendars_equal_their_spans(seed):
    draw, spans = random.Random(seed), []
    for _ in range(draw.randint(1, 5)):
        start = draw.randint(-10, 60)
        span = {"start": start, "end": start + draw.randint(0, 9), "every": draw.choice([None, 8, 12, 30])}
        spans.append(span | {key: draw.choice([None, None, 0, 1]) for key in ("stage", "machine", "line")})
    ticks = ticks_of(gs.Problem([[0, 0]], machines=[2, 2], lines=2, downtime=spans))
    moments = np.arange(700)
    for line, stage, machine in np.ndindex(2, 2, 2):
        works = np.ones(len(moments), bool)
        for span in spans:
            if all(
                span[key] in (None, at)
                for key, at in (("stage", stage), ("machine", machine), ("line", line))
            ):
                since = moments - span["start"]
                works &= (since < 0) | (since % (span["every"] or 10**6) >= span["end"] - span["start"])
        calendar = ticks.calendars[ticks.calendar_of[line, 2 * stage + machine]]
        assert calendar.worked_by(moments + 1).tolist() == works.cumsum().tolist()


def test_a_long_stop_hides_the_shifts_in_it():
    downtime = [{"start": 16, "end": 24, "every": 24}, {"start": 30, "end": 10**12}]
    assert len(ticks_of(gs.Problem(TIMES, downtime=downtime)).calendars[0].opens) < 6


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"times": [[[1, 2], 3]]}, r"times\[0\]\[0\] needs one time per machine of stage 'M1' \(1\)"),
        ({"times": [[[None, None]]], "machines": [2]}, "no machine of stage 'M1' can take job 'J1'"),
        ({"times": [[[1, -2]]], "machines": [2]}, r"times\[0\]\[0\]\[1\] = -2 is negative"),
        ({"times": [[[[1]]]]}, "nested too deeply"),
        ({"split_families": 1}, "split_families must be true or false"),
        (
            {"split_families": True, "families": [0, 0, 1], "passing": "within-family"},
            "contradicts split_families",
        ),
        ({"lags": [1]}, "lags has shape"),
        ({"lags": [-1, 0]}, r"lags\[0\] = -1 is negative"),
        ({"blocking": [True]}, "blocking needs one entry per stage"),
        ({"blocking": "yes"}, "blocking must be true or false"),
        ({"downtime": {"start": 1, "end": 2}}, "downtime must be a list"),
        ({"downtime": [{"start": 1}]}, r"downtime\[0\] has no 'end'"),
        ({"downtime": [{"start": 1, "end": 2, "each": 3}]}, "unknown key 'each'"),
        ({"downtime": [{"start": 1, "end": "2"}]}, r"downtime\[0\]: end = '2' is not a number"),
        ({"downtime": [{"start": 3, "end": 2}]}, "ends at 2, before its start"),
        ({"downtime": [{"start": 1, "end": 2, "every": 0}]}, "every must be positive"),
        ({"downtime": [{"start": 1, "end": 2, "stage": 2}]}, "stage must be between 0 and 1"),
        ({"downtime": [{"start": 1, "end": 2, "machine": 1}]}, "machine must be between 0 and 0"),
        ({"downtime": [{"start": 1, "end": 2, "every": n} for n in (9973, 9967, 9949)]}, "common multiple"),
        ({"started": [FIRST | {"job": 3}]}, r"started\[0\]: job must be between 0 and 2"),
        ({"started": [FIRST | {"line": 1}]}, "line must be between 0 and 0"),
        ({"now": -1}, "now = -1 is negative"),
        ({"now": [1]}, "now must be one number"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Problem(**{"times": TIMES, **fields})


def test_a_weighted_sum_puts_its_parts_on_one_scale():
    problem = gs.Problem([[1.5]], due=[1])
    objective = objective_for(problem, {"tardiness": 0.25, "tardy-jobs": 3, "makespan": 0})
    assert (objective.scale, [part.factor for part in objective.terms]) == (1000, [25, 3000])
    assert objective.spec == {"tardiness": 0.25, "tardy-jobs": 3, "makespan": 0}


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({}, "at least one objective"),
        ({"makespan": -1}, "weight of objective 'makespan' = -1 is negative"),
        ({"makespan": "1"}, "is not a number"),
        ({"energy": 1}, "unknown objective"),
        ({"tardy-jobs": 1}, "needs due dates"),
        ({"makespan": 2**60}, "too large"),
    ],
)
def test_bad_weighted_sums_are_named(objective, message):
    with pytest.raises(gs.InputError, match=message):
        objective_for(gs.Problem(TIMES), objective)
