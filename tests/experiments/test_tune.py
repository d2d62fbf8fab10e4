import json
import math
from collections import Counter
from itertools import combinations
from xml.etree import ElementTree

import pytest

from gpusched.experiments.analysis.taguchi import orthogonal_array, signal_to_noise
from gpusched.experiments.analysis.tuning import Design, tune
from gpusched.experiments.running.experiment import parse_experiment
from tests.experiments.support import cli, lines_in


@pytest.mark.parametrize(
    ("levels", "trials"),
    [
        *[([3], 3), ([2] * 3, 4), ([2] * 7, 8), ([2] * 15, 16), ([3] * 4, 9), ([3] * 7, 18), ([3] * 13, 27)],
        *[([3, 3, 2, 3, 3, 3, 3, 3], 18), ([4] * 5, 16), ([4] * 6, 64), ([5] * 6, 25), ([3, 2, 4, 2, 2], 48)],
    ],
)
def test_any_two_factors_meet_at_all_their_levels_equally_often(levels, trials):
    array = orthogonal_array(levels)
    assert len(array) == len(set(array)) == trials
    for first, second in combinations(range(len(levels)), 2):
        meetings = Counter((row[first], row[second]) for row in array)
        assert len(meetings) == levels[first] * levels[second] and len(set(meetings.values())) == 1


def test_smaller_is_better_and_spread_is_worse():
    assert signal_to_noise([10, 10]) == -20
    assert signal_to_noise([5, 15]) == pytest.approx(-10 * math.log10(125))


class Landscape:
    """Stands in for the runner, with values that are a known function of a run."""

    def __init__(self, value):
        self.value = value

    def pending(self, runs):
        return runs

    def complete(self, runs):
        return [run.line({"status": "feasible", "value": self.value(run)}) for run in runs]


@pytest.fixture
def design(tmp_path, monkeypatch):
    monkeypatch.setattr("gpusched.experiments.running.experiment._check_runs_somewhere", lambda *_: None)
    factors = {"a": [0, 1, 2], "b": [0, 1, 2], "c": [0, 1, 2]}
    return Design(parse_experiment({"instances": "ta001", "seeds": 6, "factors": factors}, tmp_path))


def distance(run):
    return sum(
        abs(run.method.options.get(name, 9) - best) for name, best in zip("abc", (1, 2, 1), strict=True)
    )


def test_the_winner_is_found_even_though_no_trial_had_it(design):
    tuning = tune(design, Landscape(lambda run: 100 + distance(run)))
    assert tuning.winner.values == {"a": 1, "b": 2, "c": 1}
    assert tuning.winner.values not in [trial.values for trial in tuning.trials]
    assert [trial.label for trial in tuning.confirmation] == ["winner", "best trial", "untuned"]
    assert tuning.confirmed and tuning.fresh_seeds == (7, 8, 9, 10, 11, 12)
    assert tuning.confirmation[-1].mean_deviation == pytest.approx(23)
    assert tuning.confirmation[-1].p_wilcoxon == pytest.approx(2 * 2 / 2**6)


def test_a_winner_that_owed_it_to_its_seeds_is_not_confirmed(design):
    assert not tune(
        design, Landscape(lambda run: 100 + distance(run) * (1 if run.seed <= 6 else -1))
    ).confirmed


def test_values_of_zero_still_rank(design):
    assert tune(design, Landscape(lambda run: run.method.options.get("a", 1))).winner.values["a"] == 0


COMMAND = ("tune", "ta011", "--algorithm", "tempering", "--threads", 1, "--iterations", 1, "--seeds", 2)


def test_the_command_tunes_plots_and_resumes(tmp_path):
    output, plot = tmp_path / "runs.jsonl", tmp_path / "effects.svg"
    command = (*COMMAND, "--factor", "population=4,8", "--factor", "iterations=1,3", "--output", output)
    document = json.loads(cli(*command, "--json", "--plot", plot).stdout)
    lines = lines_in(output)
    assert {(line["settings"]["population"], line["iterations"]) for line in lines[:8]} == {
        *[(4, 1), (4, 3), (8, 1), (8, 3)]
    }
    assert document["confirmation"][-1]["values"] == {"iterations": document["winner"]["iterations"]}
    assert {line["seed"] for line in lines[8:]} == {3, 4}
    assert {"population", "iterations"} <= {element.text for element in ElementTree.parse(plot).iter()}
    assert f"Winner: population={document['winner']['population']}" in cli(*command).stdout
    assert lines_in(output) == lines
    assert "different experiment" in cli(*command, "--seeds", 3, code=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "1 to 15 factors"),
        (("--factor", "population=4"), "2 to 5 levels"),
        (("--factor", "population=4,4"), "same level twice"),
        (("--factor", "population=4,many"), "population must be a whole number"),
        (("--factor", "nope=1,2"), "nope"),
    ],
)
def test_bad_factors_are_refused(flags, message):
    assert message in cli(*COMMAND, *flags, code=2).stderr
