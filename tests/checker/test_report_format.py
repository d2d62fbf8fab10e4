import json
from pathlib import Path

from click.testing import CliRunner

from gpusched.cli.check import command


def test_only_a_weighted_sum_is_reported_as_version_2(tmp_path):
    problem, plan = tmp_path / "problem.json", tmp_path / "plan.json"
    problem.write_text(json.dumps({"times": [[2], [4]], "due": [2, 4]}))
    operations = [{"job": 0, "stage": 0, "start": 0, "end": 2}, {"job": 1, "stage": 0, "start": 1, "end": 5}]
    plan.write_text(json.dumps({"operations": operations}))

    def report(objective):
        outcome = CliRunner().invoke(command, [str(problem), str(plan), "--json", "--objective", objective])
        return json.loads(outcome.stdout)

    sample = json.loads((Path(__file__).parents[1] / "formats/check-2.json").read_text())
    assert report("makespan=2,tardy-jobs=10") == sample
    del sample["parts"]
    assert report("tardy-jobs") == sample | {
        "format": "gpusched-check/1",
        "objective": "tardy-jobs",
        "value": 1,
    }
