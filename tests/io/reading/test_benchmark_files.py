import csv
from pathlib import Path

import numpy as np
import pytest

import gpusched as gs
from gpusched.io.builtin import best_known
from tests.io.reading.support import TIMES, joined, refusal
from tests.shared import SHARED, needs_shared

DATA = SHARED / "data"
JOB_ROWS = joined(TIMES, " ")
STAGE_ROWS = joined(zip(*TIMES, strict=True), " ")
PAIRS = joined(([f"{stage} {time}" for stage, time in enumerate(row)] for row in TIMES), " ")
SETUPS = (np.arange(48).reshape(3, 4, 4) * (1 - np.eye(4, dtype=int))).tolist()
LAYOUTS = {
    "taillard": ("4 3\n" + STAGE_ROWS, {}),
    "job-rows": ("4 3\n" + JOB_ROWS, {}),
    "pairs": ("4 3\n" + PAIRS, {}),
    "sdst": ("4\n3\n" + JOB_ROWS + "".join(joined(matrix, "\t") for matrix in SETUPS), {"setups": SETUPS}),
    "hybrid": ("4\n3\n2 1 3\n" + JOB_ROWS, {"machines": [2, 1, 3]}),
    "hybrid-stage-rows": ("4 3\n2 1 3\n" + STAGE_ROWS, {"machines": [2, 1, 3]}),
    "distributed": ("4\n3\n2\n" + JOB_ROWS, {"lines": 2}),
    "distributed-pairs": ("4 3\n2\n" + PAIRS, {"lines": 2}),
}


def test_builtin_instances():
    assert gs.read("ta001").times[0].tolist() == [54, 79, 16, 66, 58]
    assert gs.read("TA120").times.shape == (500, 20)
    assert [best_known("ta001", "makespan"), best_known("ta001", "flowtime")] == [1278, 14033]
    assert best_known("ta001", "makespan", no_wait=True) == 1486
    assert best_known("ta001", "flowtime", no_wait=True) is None
    assert best_known("orders.csv", "makespan") is None
    assert "ta001 to ta120" in refusal("ta121")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_each_layout_is_recognised_however_it_is_saved(save, layout, encoding):
    text, fields = LAYOUTS[layout]
    untidy = "\n" + text.replace("\n", " \t\r\n\r\n").replace(" ", "\xa0 ")
    assert gs.read(save(untidy.encode(encoding), "shop.txt")) == gs.Problem(TIMES, **fields)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_numbers_on_one_line_are_read_with_the_format(save, layout):
    text, fields = LAYOUTS[layout]
    assert gs.read(save(text.replace("\n", " "), "shop.txt"), format=layout) == gs.Problem(TIMES, **fields)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_lost_number_or_line_is_refused(save, layout):
    lines = LAYOUTS[layout][0].splitlines()
    cause = "no row is lost" if layout == "hybrid" else "end after"
    assert cause in refusal(save("\n".join(lines[:-1]), "shop.txt"))
    lines[-2] = lines[-2].rsplit(None, 1)[0]
    assert f"line {len(lines) - 1}: " in refusal(save("\n".join(lines), "shop.txt"))


SSD = "SSD\n" + "".join(f"M{at}\n" + joined(matrix, "\t") for at, matrix in enumerate(SETUPS))
RELDUE = "Reldue\n-1 30 -1 4\n5 -1 -1 2\n-1 25 -1 1\n-1 40 -1 -1\n"
DATES = {"release": [0, 5, 0, 0], "due": [30, None, 25, 40], "weights": [4, 2, 1, 1]}
ROUTED = joined(([f"{m} {time}" for m, time in zip((3, 1, 2), row, strict=True)] for row in TIMES), " ")


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("4 3\n" + PAIRS + SSD, {"setups": SETUPS}),
        ("4 3\n" + PAIRS + RELDUE, DATES),
        ("4 3\n" + JOB_ROWS + SSD + RELDUE, {"setups": SETUPS, **DATES}),
        ("4 3\n2\n" + PAIRS + SSD, {"setups": SETUPS, "lines": 2}),
        (
            "4\n3\n2\n" + JOB_ROWS + "".join(joined(matrix, " ") for matrix in SETUPS),
            {"setups": SETUPS, "lines": 2},
        ),
        ("4 3\n" + PAIRS + "duedate\n9\n8\n7\n6\n", {"due": [9, 8, 7, 6]}),
        ("4\n3\n20 35 50 40\n" + JOB_ROWS, {"due": [20, 35, 50, 40]}),
        ("4 3\n" + ROUTED, {}),
        ("4 3\n" + ROUTED + SSD, {"setups": [SETUPS[2], SETUPS[0], SETUPS[1]]}),
        (
            "jobs, machines, seeds\n4 3 840612802 398197754 9 8\nTimes\n"
            + JOB_ROWS
            + "Machines\n"
            + "2 3 1\n" * 4,
            {},
        ),
    ],
)
def test_researchers_layouts(save, text, fields):
    assert gs.read(save(text, "shop.txt")) == gs.Problem(TIMES, **fields)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("2 3 1.5\n2 2 2 5 3 7 1 1 4\n2 1 3 8 1 1 6\n", [[[5, 7], 4], [[None, 8], 6]]),
        ("2 3\n2 2 1 5 0 5 1 2 4\n1 1 2 6\n", [[5, 4], [None, 6]]),
        ("3 2\n2 1\n5 7 4\n8 8 6\n1 2 3\n", [[[5, 7], 4], [8, 6], [[1, 2], 3]]),
    ],
)
def test_a_flexible_shop_with_one_route_has_times_by_machine(save, text, times):
    assert gs.read(save(text, "shop.txt")) == gs.Problem(times, machines=[2, 1])


def test_a_square_table_needs_the_format(save):
    path = save("2 2\n1 2\n3 4\n", "shop.txt")
    assert "--format taillard (one row per machine) or --format job-rows" in refusal(path)
    assert gs.read(path, format="taillard").times.tolist() == [[1, 3], [2, 4]]
    assert gs.read(path, format="job-rows").times.tolist() == [[1, 2], [3, 4]]
    assert gs.read(save("2 2 873654221 9 8\n1 2\n3 4\n", "seeded.txt")).times.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("4 3\n", "end after 0 rows"),
        ("3 3\n" + JOB_ROWS, "--format hybrid"),
        ("3\n3\n50 60 70\n" + joined(TIMES[:3], " "), "--format hybrid"),
        ("2 3\n" + JOB_ROWS, "line 4: there are 4 rows of numbers"),
        ("5 3\n" + JOB_ROWS, "end after 4 rows"),
        ("0 3\n" + JOB_ROWS, "line 1: the header"),
        ("4 3\n" + JOB_ROWS.replace("7", "-7"), "line 3, value 1: '-7' is negative"),
        ("4 3\n" + JOB_ROWS.replace("9", "NaN"), "line 2, value 2: 'NaN' is not a number"),
        ("4 3\n" + JOB_ROWS.replace("9 2", "x y"), "line 2, value 2: 'x'"),
        ("2 2\n0 5 1 6\n1 7 0 8\n", "line 3: job 2 does not list the machines in order"),
        ("2 2\n0 5 1 6\n1 7 0 8\n", "job shop"),
        ("2 2 1.5\n2 2 1 5 2 7 1 1 4\n1 1 2 6\n", "flexible job shop"),
        ("4 3\n" + JOB_ROWS + "1 2 3\n2 1 3\n" * 2, "job shop"),
        ("4 3\n" + PAIRS + SSD.replace("\t46", ""), "line 21: SSD has 47 numbers"),
        ("4 3\n" + PAIRS + RELDUE.replace("-1 25", "-3 25"), "release[2] = -3.0 is negative"),
        ("4\n3\n0\n" + JOB_ROWS, "lines must be between 1"),
    ],
)
def test_bad_files_are_refused_with_the_place(save, text, cause):
    assert cause in refusal(save(text, "shop.txt"))


def test_a_file_of_several_instances(save):
    path = save(f"From 2 sources\n1 2\n\ninstance a1\n+++\n4 3\n{PAIRS}instance B\n1 1\n0 7\n", "set.txt")
    assert "--instance: a1, B" in refusal(path)
    assert "there are: a1, B" in refusal(path, "c")
    assert gs.read(path, "b").times.tolist() == [[7]]
    assert gs.read(path, "a1").times.tolist() == TIMES


def test_paths_that_cannot_be_read(tmp_path, save):
    assert "folder" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "absent.txt")
    assert "cannot be read" in refusal(save("1") / "below.txt")
    assert "binary" in refusal(save(bytes(range(256))))
    assert "--jobs-in applies only to tables" in refusal("ta001", jobs_in="rows")


def test_the_stored_problem_format():
    problem = gs.read(Path(__file__).parents[2] / "formats" / "problem-1.json")
    assert problem.times.tolist() == [[3, 1.5], [2, None], [4, 0]]
    assert (problem.machines, problem.lines, problem.family_names) == ((2, 1), 2, ("red", "blue"))
    assert problem.setups.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"times": [[1]], "times": [[2]]}', "'times' appears twice"),
        ('{"times": [[NaN]]}', "NaN is not a finite number"),
        ('{"times": [[1e999]]}', "times[0][0] = inf"),
        ('{"times": [[1e-999]]}', "too many digits"),
        ('{"times": [[1.00000000000000000001]]}', "too many digits"),
        ('{"times": [[1, 2], [3]]}', "times[1] has 1 entries"),
        ('{"times": [[1, 2],\n [3', "line 2, column 4: the JSON ends too early"),
        ('{"times": [[1]], "dues": [1]}', "unknown field 'dues'"),
        ("[[1, 2]]", "must be a JSON object"),
    ],
)
def test_bad_json(save, text, cause):
    assert cause in refusal(save(text, "shop.json"))


def test_brackets_in_json_names_are_not_depth(save):
    text = '{"times": [[0.1]], "job_names": ["\\\\\\"' + "[" * 50 + '"]}'
    assert gs.read(save(text.encode("utf-16"), "shop")).job_names == ('\\"' + "[" * 50,)


def table(path):
    with open(DATA / path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@needs_shared
def test_taillards_files_equal_the_builtin_instances():
    for at, row in enumerate(table("taillard/taillard.csv")):
        path = DATA / f"taillard/original/tai{row['jobs']}_{row['machines']}.txt"
        assert gs.read(path, row["name"] if at % 2 else at % 10 + 1) == gs.read(row["name"])
        assert best_known(row["name"], "makespan") == int(row["makespan_best"])
    assert [gs.read(path) for path in (DATA / "taillard/layouts").iterdir()] == [gs.read("ta001")] * 4


@needs_shared
@pytest.mark.parametrize("folder", ["sdst", "hybrid", "distributed"])
def test_the_public_sets_are_recognised(folder):
    for row in table(f"{folder}/best.csv"):
        problem = gs.read(DATA / folder / row["file"])
        assert problem.times.shape == (int(row["jobs"]), int(row["machines"]))
        assert (problem.setups is not None) == (folder == "sdst")
        assert problem.lines == int(row.get("lines", 1))
        assert (
            list(map(str, problem.machines))
            == row.get("machines_per_stage", "1 " * problem.num_stages).split()
        )


@needs_shared
def test_the_other_public_layouts():
    for path in DATA.glob("vrf/*/*_1_Gap.txt"):
        assert gs.read(path).times.shape == tuple(map(int, path.name[3:].split("_")[:2]))
    assert gs.read(DATA / "orlib/flowshop1.txt", "car1").times[0].tolist() == [375, 12, 142, 245, 412]
    assert "car1, car2" in refusal(DATA / "orlib/flowshop1.txt")
    assert gs.read(DATA / "distributed/layouts/Ta001_2.txt") == gs.read("ta001").replace(lines=2)
    hybrid = gs.read(DATA / "hybrid/layouts/j10c5a2.txt")
    assert (hybrid.machines, hybrid.times[0].tolist()) == ((3, 3, 1, 3, 3), [7, 3, 3, 3, 12])


@needs_shared
def test_real_spreadsheets():
    for row in table("tables/INDEX.csv"):
        path, flags = DATA / "tables" / row["file"], {}
        if "jobs_as_columns" in path.name:
            assert "--jobs-in columns" in refusal(path)
            flags = {"jobs_in": "columns"}
        times = gs.read(path, **flags).times
        assert times.shape == (int(row["jobs"]), int(row["stages"]))
        assert times.sum() == pytest.approx(float(row["sum_of_times"]))
        ends = [0] * (times.shape[1] + 1)
        for job in times:
            for stage, time in enumerate(job, 1):
                ends[stage] = max(ends[stage], ends[stage - 1]) + time
        assert ends[-1] == pytest.approx(float(row["makespan_in_given_order"]))
