import hashlib
import json
from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner

import gpusched as gs
from gpusched.cli import main
from gpusched.experiments.generators import KINDS
from gpusched.experiments.generators.stream import Stream


def run(*arguments):
    return CliRunner().invoke(main, ["generate", *map(str, arguments)])


def changes(setups):
    return setups[..., ~np.eye(setups.shape[-1], dtype=bool)]


def extent(values):
    return values.min(), values.max()


def test_the_stream_is_splitmix64():
    stream = Stream(1234567)
    words = [*stream.words(1).tolist(), *stream.words(2).tolist()]
    assert words == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize(
    ("kind", "parameters", "digest"),
    [
        ("taillard", {}, "31925d0075cf2986"),
        ("schaller", {}, "755b409588357226"),
        ("schaller", {"initial_setups": True}, "e5fd2a38009c7ea9"),
        ("joie2014", {}, "d7f0193539358248"),
        ("salmasi", {}, "e9e9b6bfaedb6fab"),
        ("rabiee", {}, "255592952dceb5b7"),
        ("planted", {}, "3c0a6d53f72d9513"),
        ("planted", {"machines": 3}, "c51ab6e45c133568"),
    ],
)
def test_a_seed_gives_the_same_problem_in_every_release(kind, parameters, digest):
    document = json.dumps(gs.generate(kind, seed=0, **parameters).to_dict(), sort_keys=True)
    assert hashlib.sha256(document.encode()).hexdigest()[:16] == digest
    assert gs.generate(kind, seed=2**64 - 1, **parameters) != gs.generate(kind, seed=0, **parameters)


def test_taillards_seeds_give_his_instances():
    assert gs.generate("taillard", seed=873654221) == gs.read("ta001")
    assert gs.generate("taillard", seed=1539989115, jobs=50, stages=20) == gs.read("ta051")


@pytest.mark.parametrize(("setup_class", "longest"), [("SSU", 20), ("MSU", 50), ("lsu", 100)])
def test_cells_have_the_papers_ranges(setup_class, longest):
    cell = gs.generate("schaller", setup_class=setup_class, families=80, stages=4, initial_setups=True)
    assert (cell.setups.shape, cell.initial_setups.shape, cell.passing) == ((4, 80, 80), (4, 80), "none")
    assert extent(cell.times) == extent(np.bincount(cell.families)) == (1, 10)
    assert extent(changes(cell.setups)) == (1, longest)
    wide = gs.generate("schaller", setup_class=setup_class, families=80, max_time=100)
    assert (extent(wide.times), extent(changes(wide.setups))) == ((1, 100), (1, 10 * longest))

    cell = gs.generate("joie2014", setup_class=setup_class, families=80)
    assert (cell.setups.shape, cell.passing) == ((80, 80), "within-family")
    assert extent(cell.times) == extent(cell.release) == (1, 10)
    assert extent(changes(cell.setups)) == (1, longest)


def test_joie2014_deals_a_given_number_of_jobs():
    sizes = np.bincount(gs.generate("joie2014", families=10, jobs=35, max_family_size=4).families)
    assert (len(sizes), sizes.sum(), sizes.max()) == (10, 35, 4) and sizes.min() >= 1
    for jobs in (9, 101):
        with pytest.raises(gs.InputError, match="jobs"):
            gs.generate("joie2014", families=10, jobs=jobs)


def test_salmasi_gives_each_machine_its_range():
    cell = gs.generate("salmasi", families=60, stages=6)
    ranges = [(1, 50), (17, 67), (45, 95), (92, 142), (170, 220), (300, 350)]
    assert [extent(changes(table)) for table in cell.setups] == ranges
    assert (extent(cell.times), extent(np.bincount(cell.families))) == ((1, 20), (2, 10))
    falling = gs.generate("salmasi", families=60, stages=2, setup_levels=[2, 1])
    assert [extent(changes(table)) for table in falling.setups] == [(17, 67), (1, 50)]


def test_rabiee_is_a_no_wait_shop_of_two_stages():
    shop = gs.generate("rabiee", machines=(8, 10))
    assert (shop.times.shape, shop.machines, shop.no_wait) == ((36, 2), (8, 10), True)
    assert extent(gs.generate("rabiee", jobs=500).times) == (4, 40)


@pytest.mark.parametrize(
    "shape", [{}, {"lines": 5}, {"machines": 3}, {"lines": 30}, {"lines": 1, "stages": 1}]
)
def test_the_planted_schedule_is_valid_and_has_no_gaps(shape):
    planted = gs.planted_schedule(seed=4, jobs=17, **shape)
    problem = gs.generate("planted", seed=4, jobs=17, **shape)
    report = gs.check(problem.replace(no_wait=True), planted)
    assert report.ok and report.value == planted.makespan
    on_machines = sorted(((op.line, op.stage, op.machine), op.start, op.end) for op in planted)
    assert all(a[2] == b[1] for a, b in pairwise(on_machines) if a[0] == b[0])


@pytest.mark.parametrize(
    ("kind", "parameters", "cause"),
    [
        ("vrf", {}, "choose from taillard"),
        ("taillard", {"families": 3}, "it takes jobs, stages"),
        ("taillard", {"seed": -1}, "seed must be between"),
        ("taillard", {"jobs": 2.5}, "jobs must be a whole number"),
        ("taillard", {"jobs": 10**6, "stages": 10**4}, "exceed the limit"),
        ("schaller", {"families": 10**5}, "setup times"),
        ("schaller", {"setup_class": "XL"}, "choose from SSU"),
        ("schaller", {"initial_setups": "no"}, "true or false"),
        ("salmasi", {"setup_levels": [1, 7, 1]}, "between 1 and 6"),
        ("rabiee", {"machines": [1, 2, 3]}, "one per stage"),
        ("rabiee", {"min_time": 60}, "must not exceed max_time"),
        ("planted", {"lines": 2, "machines": 2}, "not both"),
    ],
)
def test_bad_parameters_are_refused(kind, parameters, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.generate(kind, **parameters)


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_writes_what_python_gives(kind, tmp_path):
    assert run(kind, "--seed", 7, "--output", tmp_path / "p.json").exit_code == 0
    assert gs.read(tmp_path / "p.json") == gs.generate(kind, seed=7)
    assert run(kind, "--seed", 7).stdout == (tmp_path / "p.json").read_text()


def test_the_command_reports_the_planted_makespan(tmp_path):
    planted, flags = gs.planted_schedule(jobs=9, machines=3), ("planted", "--jobs", 9, "--machines", 3)
    piped = run(*flags)
    assert gs.Problem.from_dict(json.loads(piped.stdout)) == planted.problem
    saved = run(*flags, "--output", tmp_path / "p.json")
    assert piped.stderr == saved.stdout == f"Planted makespan: {planted.makespan}\n"


def test_the_command_writes_a_template_that_can_be_read(tmp_path):
    assert run("template", "--output", tmp_path / "shop.xlsx").exit_code == 0
    assert gs.read(tmp_path / "shop.xlsx").num_jobs > 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("taillard --initial-setups", "no use for --initial-setups"),
        ("rabiee --machines 3,x", "whole numbers"),
        ("taillard --output p.xlsx", "is JSON"),
        ("taillard --output absent/p.json", "does not exist"),
        ("template", "--output"),
    ],
)
def test_the_command_explains_mistakes(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run(*arguments.split())
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert cause in outcome.stderr
