"""A plant with every rule, and a schedule for it worked out by hand."""

from datetime import datetime

import gpusched as gs
from gpusched.io.clock import Clock

OBJECTIVE = {"tardiness": 1, "setup-time": 0.5}
# In hours from Monday 06:00. The shop works from 06:00 to 14:00.
START = "2027-01-04 06:00"
HOURS = Clock(datetime.fromisoformat(START), "hours")
OPERATIONS = [
    gs.Operation(0, 0, 0, 0, 0, 2),
    gs.Operation(1, 0, 0, 0, 2, 3),  # holds Cut until 6, an hour's transport before Paint takes it
    gs.Operation(2, 0, 0, 0, 25, 29),  # after a setup from 6 that the night interrupts
    gs.Operation(0, 1, 0, 0, 3, 7),
    gs.Operation(1, 1, 0, 0, 7, 26),  # pauses for the night
    gs.Operation(2, 1, 0, 0, 30, 32),  # after a setup from 26, and a repair from 27 to 28
]


def workshop(**changes):
    fields = {
        "families": ["Steel", "Steel", "Oak"],
        "setups": [[0, 3], [3, 0]],
        "due": [-2, 30, 31],
        "lags": [1, 0],
        "blocking": True,
        "downtime": [{"start": 8, "end": 24, "every": 24}, {"start": 27, "end": 28, "stage": 1}],
        "job_names": ["Gate", "Fence", "Door"],
        "stage_names": ["Cut", "Paint"],
    }
    return gs.Problem([[2, 4], [1, 3], [4, 2]], **fields | changes)


def workshop_result():
    """Gate is 9 late and Door 1, and the setups take 6."""
    document = {
        "objective": OBJECTIVE,
        "value": 13,
        "lower_bound": 6,
        "status": "feasible",
        "order": [0, 1, 2],
    }
    document |= {
        "stop_reason": "iterations",
        "algorithm": "ga",
        "backend": "cpu",
        "seed": 1,
        "evaluations": 9,
    }
    document |= {"seconds": 0.5, "compile_seconds": 0.0, "operations": [one._asdict() for one in OPERATIONS]}
    return gs.Result.from_dict(workshop(started=OPERATIONS[:1], now=1), document)
