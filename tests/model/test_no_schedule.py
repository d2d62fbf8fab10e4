"""A problem that plainly has no schedule is refused, in words that name the cause."""

import pytest

import gpusched as gs

TIMES = [[2, 3], [4, 1], [2, 2]]
NIGHTS = [{"start": 3, "end": 10, "every": 10}]
CELL = {"families": ["a", "b", "a"]}


def started(*operations):
    keys = ("job", "stage", "start", "end", "machine", "line")
    return {"started": [dict(zip(keys, operation, strict=False)) for operation in operations], "now": 6}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"downtime": NIGHTS, "pausing": False},
            "job 'J2' takes 4 on stage 'M1', but no machine .* without a break",
        ),
        ({"downtime": NIGHTS, "no_wait": True}, "job 'J2' takes 4"),
        (
            {"downtime": [{"start": 2, "end": 3, "every": 1, "stage": 1}]},
            "job 'J1' takes 3 .* working time left",
        ),
        ({"downtime": [{"start": 9, "end": 12, "every": 6}], "pausing": False, "now": 6}, "job 'J2' takes 4"),
        (CELL | {"times": [[[1, None]], [1], [[None, 1]]], "machines": [2]}, "all the jobs of family 'a'"),
        (
            {
                "lines": 2,
                "downtime": [{"start": 0, "end": 1, "every": 1, "stage": k, "line": k} for k in (0, 1)],
            },
            "no one line can take all the work of job 'J1'",
        ),
        (started((0, 0, 0, 2), (0, 0, 2, 4)), "job 'J1' on stage 'M1' is listed twice"),
        (started((0, 0, 0, 3)), "runs from 0 to 3, but takes 2"),
        (started((1, 0, 0, 4)) | {"downtime": NIGHTS}, "with 3 of working time, but takes 4"),
        (started((0, 0, 2, 11)) | {"downtime": NIGHTS, "pausing": False}, "may not pause"),
        (started((0, 0, 0, 2)) | {"release": [1, 0, 0]}, "before its release at 1"),
        (started((0, 0, 0, 2)) | {"times": [[None, 1]]}, "a stage that the job skips"),
        (started((0, 0, 0, 2)) | {"times": [[[None, 2]]], "machines": [2]}, "cannot take it"),
        (started((0, 1, 2, 5)), "operation on stage 'M1' has not"),
        (started((0, 0, 0, 2), (0, 1, 2, 5)) | {"lags": [1, 0]}, "starts at 2, but arrives at 3"),
        (started((0, 0, 0, 2), (0, 1, 3, 6)) | {"no_wait": True}, "may not wait"),
        (started((0, 0, 0, 2)) | {"no_wait": True}, "had to go on at 2, before now"),
        (started((0, 0, 0, 2), (0, 1, 2, 5, 0, 1)) | {"lines": 2}, "a job stays on one line"),
        (started((0, 0, 0, 2), (1, 0, 1, 5)), "while job 'J1' is still there"),
        (started((0, 0, 0, 2), (1, 0, 2, 6)) | {"blocking": True}, "while job 'J1' is still there"),
        (started((0, 0, 0, 2)) | {"initial_setups": [1, 1, 1]}, "too early for its setup of 1"),
        (started((0, 0, 0, 2), (1, 0, 2, 6)) | CELL, "splits family 'a', which has more jobs"),
        (started((0, 0, 0, 2), (2, 0, 0, 2, 1)) | CELL | {"machines": [2, 1]}, "splits family 'a'"),
        (started((0, 0, 0, 2), (2, 0, 0, 2, 0, 1)) | CELL | {"lines": 2}, "family 'a' on a second line"),
        (started((0, 0, 0, 2), (2, 0, 2, 4), (2, 1, 4, 6)), "passing='none' needs one order"),
        (
            started((0, 0, 0, 2)) | CELL | {"times": [[2], [1], [[None, 1]]], "machines": [2]},
            "family 'a' has started, but cannot finish stage 'M1'",
        ),
    ],
)
def test_the_cause_is_named(fields, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Problem(**{"times": TIMES, **fields})


def test_a_job_may_fit_only_before_the_shifts_begin():
    assert gs.Problem(TIMES, downtime=[{"start": 9, "end": 12, "every": 6}], pausing=False, now=5).now == 5
