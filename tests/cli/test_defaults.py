"""What a planner gets without flags: ties are broken, and the clock is the real one."""

import csv
import json
from datetime import datetime
from itertools import permutations
from pathlib import Path

import pytest

import gpusched as gs
from gpusched.io import clock
from gpusched.io.clock import Clock
from tests.experiments.support import cli
from tests.io.reading.conftest import workbook  # noqa: F401
from tests.io.reading.support import rows_of
from tests.io.reading.test_plant_sheets import working
from tests.io.writing.shops import result_for

BERLIN = {"unit": "hours", "time_zone": "Europe/Berlin"}
SPRING, AUTUMN = "2027-03-28 01:00", "2027-10-31 01:00"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("due", [(999, 999, 999), (45, 30, 10), (5, 5, 5)])
def test_among_equal_plans_the_one_with_less_setup_and_then_the_shorter(workbook, due):  # noqa: F811
    jobs = "Job,Family,Cut,Paint,Due;A,red,9,5,{};B,blue,9,5,{};C,red,1,9,{};D,blue,9,20,;E,red,9,21,".format(
        *due
    )
    path = workbook({"Jobs": rows_of(jobs), "Setups Paint": rows_of(",red,blue;red,0,10;blue,10,0")})
    document = json.loads(cli("solve", path, "--iterations", 30, "--seed", 1, "--json").stdout)
    problem = gs.read(path).replace(split_families=True)
    names = ["tardiness", "setup-time", "makespan"]
    best = min(
        tuple(gs.evaluate(problem, list(order), name) for name in names) for order in permutations(range(5))
    )
    found = gs.check(problem, {"operations": document["operations"]}, dict.fromkeys(names, 1)).parts
    assert (document["objective"], document["value"], tuple(found.values())) == ("tardiness", best[0], best)


@pytest.mark.slow
def test_ties_are_broken_within_the_evaluations():
    rows = (f"J{job},{job * 7 % 13 + 1},{job * 5 % 11 + 1},{job * 3}\n" for job in range(30))
    Path("shop.csv").write_text("Job,Cut,Paint,Due\n" + "".join(rows))
    flags = "--evaluations", 2_000_000, "--seed", 1, "--json"
    first, second = (json.loads(cli("solve", "shop.csv", *flags).stdout) for _ in range(2))
    assert first["order"] == second["order"] and first["stop_reason"] == "evaluations"
    assert 1_400_000 < first["evaluations"] < 2_200_000


@pytest.mark.parametrize(("start", "hours"), [(SPRING, 3), (AUTUMN, 5), ("2027-01-04 01:00", 4)])
def test_a_night_may_lose_or_gain_an_hour(start, hours):
    Path("shop.csv").write_text(f"Job,Bake,Due\nA,2,{start[:10]} 05:00\n")
    assert gs.read("shop.csv", start=start, **BERLIN).due.tolist() == [hours]
    own = Clock(datetime.fromisoformat(start), "hours", "Europe/Berlin")
    assert own.to_datetime(hours).hour == 5


def test_shifts_keep_their_hours_on_the_wall(workbook):  # noqa: F811
    settings = rows_of("Start,2027-03-27 00:00;Unit,hours;Time zone,Europe/Berlin")
    sheets = {
        "Jobs": rows_of("Job,Bake;A,100"),
        "Shifts": rows_of("Days,From,To;Sat,22,6;Mon,8,16"),
        "Settings": settings,
    }
    # The night shift has 7 real hours, and from then on the wall clock is an hour ahead.
    later = {*range(55, 63), *range(189, 197), *range(223, 231)}
    assert working(gs.read(workbook(sheets)), hours=240) == {*range(22, 29), *later}


def test_the_computer_s_zone_is_the_default(monkeypatch):
    monkeypatch.setattr(clock, "_own_zone", lambda: "America/New_York")
    Path("shop.csv").write_text("Job,Bake,Due\nA,2,2027-03-14 05:00\n")
    assert gs.read("shop.csv", start="2027-03-14 01:00", unit="hours").due.tolist() == [3]
    with pytest.raises(gs.InputError, match="not a time zone"):
        gs.read("shop.csv", start="2027-03-14 01:00", unit="hours", time_zone="Mars/Olympus")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "json"])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
def test_a_plan_states_its_zone_and_reads_back(kind, start):
    Path("shop.csv").write_text(f"Job,Bake,Due\nA,1,{start[:10]} 04:00\nB,1,\nC,3,{start[:10]} 04:00\n")
    result = result_for(gs.read("shop.csv", start=start, **BERLIN), objective="tardiness")
    result.save(f"plan.{kind}", start=start, **BERLIN)
    verdict = cli("check", "shop.csv", f"plan.{kind}", "--start", start, "--unit", "hours").stdout
    assert verdict == f"Valid: tardiness {3 if start == SPRING else 1}\n"
    if kind == "csv":
        last = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))[-1]
        assert last.get("end clock", last["end"])[-5:] == ("07:00" if start == SPRING else "05:00")


def test_a_plan_stored_without_a_zone_keeps_its_meaning(monkeypatch):
    monkeypatch.setattr(clock, "_own_zone", lambda: "Europe/Berlin")
    Path("shop.csv").write_text("Job,Bake\nA,3\n")
    Path("old.csv").write_text(
        f"job,stage,start,end,format\nA,Bake,{SPRING},2027-03-28 04:00,gpusched-plan/1\n"
    )
    assert (
        cli("check", "shop.csv", "old.csv", "--start", SPRING, "--unit", "hours").stdout
        == "Valid: makespan 3\n"
    )
