import dataclasses
import json

import pytest

import gpusched as gs
from gpusched.experiments.running.experiment import parse_experiment, plan_runs
from gpusched.experiments.running.runner import Forecast
from tests.experiments.support import HEADER, SMALL_SEARCH, cli, lines_in, outcomes_in


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.fixture
def searches(monkeypatch):
    """The arguments of every call of solve; `searches.alter` may change a result."""

    class Searches(list):
        alter = staticmethod(lambda result: result)

    calls, solve = Searches(), gs.solve

    def recorded(problem, **arguments):
        calls.append(arguments)
        return calls.alter(solve(problem, **arguments))

    monkeypatch.setattr(gs, "solve", recorded)
    return calls


def bench(*flags, code=0):
    return cli(
        "bench", "ta011-ta012", *SMALL_SEARCH, "--seeds", 2, "--output", "runs.jsonl", *flags, code=code
    )


def test_a_line_is_the_result_of_solve_with_its_circumstances(output, searches):
    assert "[4/4] ta012, tempering, seed 2" in bench().stderr
    line = lines_in(output)[-1]
    assert 1659 not in searches[-1].values()
    result = gs.solve(gs.read("ta012"), algorithm="tempering", iterations=2, population=8, seed=2)
    timings = ("seconds", "compile_seconds", "history")
    assert all(
        line[key] == value for key, value in result.to_dict(operations=False).items() if key not in timings
    )
    assert (line["instance"], line["best_known"], line["threads"]) == ("ta012", 1659, 1)
    assert line["versions"]["gpusched"] == gs.__version__ and line["hardware"]["cpu"]
    assert "operations" not in line
    assert "20x10" in cli("report", output).stdout


def test_a_relabelled_order_is_recorded_in_the_jobs_of_the_source(output):
    bench("--relabel", 5)
    for line in lines_in(output):
        assert gs.evaluate(gs.read(line["instance"]), line["order"]) == line["value"]


def test_resuming_after_a_torn_line_runs_only_what_is_missing(output, searches):
    bench()
    expected, lines = outcomes_in(output), output.read_text().splitlines(keepends=True)
    output.write_text("".join(lines[:2]) + lines[2][:100])
    searches.clear()
    assert "2 from before" in bench().stderr
    assert (len(searches), outcomes_in(output)) == (2, expected)
    assert output.read_text().startswith("".join(lines[:2]))


def test_more_seeds_and_algorithms_extend_a_file(output, searches):
    bench()
    bench("--seeds", 3, "--algorithms", "neh,tempering")
    assert len(searches) == len(lines_in(output)) == 12


def test_a_file_and_flags_spell_the_same_experiment(output, searches, tmp_path):
    bench()
    settings = 'instances = "ta011-ta012"\nalgorithms = "tempering"\nseeds = 2\npopulation = 8\nthreads = 1\n'
    (tmp_path / "e.toml").write_text(HEADER + settings + "budget = { iterations = 2 }")
    cli("bench", "e.toml", "--output", output)
    assert len(searches) == 4
    assert (
        "--seeds cannot be combined"
        in cli("bench", "e.toml", "--output", output, "--seeds", 1, code=2).stderr
    )


@pytest.mark.parametrize(
    "change",
    [("--iterations", 3), ("--population", 9), ("--objective", "flowtime"), ("--no-wait",), ("--seeds", 1)],
)
def test_a_changed_experiment_is_refused(output, change):
    bench()
    before = output.read_bytes()
    assert "holds a different experiment" in bench(*change, code=2).stderr
    assert output.read_bytes() == before


def test_blocking_is_a_flag_and_has_no_built_in_reference(output):
    cli("bench", "ta001", "--blocking", "--algorithm", "neh", "--output", output)
    line = json.loads(output.read_text().splitlines()[-1])
    assert (line["variant"], line["best_known"]) == ("blocking=true", None)
    assert line["value"] == gs.evaluate(gs.read("ta001").replace(blocking=True), line["order"])


def test_changed_data_and_a_new_release_are_refused(output, tmp_path, monkeypatch):
    command = ("bench", "p.json", *SMALL_SEARCH, "--output", output)
    (tmp_path / "p.json").write_text(json.dumps(gs.read("ta011").to_dict()))
    cli(*command)
    monkeypatch.setattr("gpusched.experiments.running.runner.__version__", "99")
    assert "was begun with gpusched" in cli(*command, "--seeds", 2, code=2).stderr
    (tmp_path / "p.json").write_text(json.dumps(gs.read("ta012").to_dict()))
    assert "the data of p.json has changed" in cli(*command, code=2).stderr


def test_a_failure_is_recorded_the_rest_go_on_and_it_is_tried_again(output, searches):
    searches.alter = lambda result: 1 / 0 if len(searches) == 2 else result
    bench(code=1)
    assert [line.get("error") for line in lines_in(output)] == [
        None,
        "ZeroDivisionError: division by zero",
        None,
        None,
    ]
    bench()
    assert len(searches) == 5
    assert cli("report", output).stderr == ""


def test_an_interrupted_run_is_not_recorded(output, searches):
    searches.alter = lambda result: (
        dataclasses.replace(result, stop_reason="interrupted") if len(searches) == 2 else result
    )
    bench(code=130)
    assert len(lines_in(output)) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--algorithms", "tempering,nope"), "nope"),
        (("--option", "nope=1"), "nope"),
        (("--option", "ga.elite=1"), "ga is not among"),
        (("--ms-per-operation", "-1"), "above 0"),
        (("--workers", 2, "--scheduler", "unused"), "not both"),
    ],
)
def test_mistakes_are_found_before_any_run(output, flags, message):
    assert message in bench(*flags, code=2).stderr
    assert not output.exists()


def test_time_left_follows_each_methods_pace(tmp_path):
    algorithms = [{"name": "neh"}, {"name": "tempering", "budget": {"ms_per_operation": 10}}]
    experiment = parse_experiment({"instances": ["ta001", "ta011"], "algorithms": algorithms}, tmp_path)
    runs = plan_runs(experiment.instances, experiment.methods)
    assert Forecast(runs).after(runs[1], 1.0) is None
    forecast = Forecast(runs)
    left = [forecast.after(run, seconds) for run, seconds in zip(runs, (0.1, 0.5, 0.2, 1), strict=True)]
    assert left == pytest.approx([0.2 + 3, 0.2 + 1, 1, 0])
