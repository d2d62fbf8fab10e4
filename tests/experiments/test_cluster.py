"""A real scheduler and worker processes, on loopback only."""

import faulthandler
import json
import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from types import SimpleNamespace

import dask
import psutil
import pytest
from distributed import Client, Security

import gpusched as gs
from gpusched.backends.threads import usable_cores
from gpusched.experiments.cluster import island_worker
from gpusched.experiments.cluster.migration import migrate
from gpusched.experiments.cluster.rounds import Rounds
from gpusched.experiments.cluster.workers import WorkerFacts, local_environments, open_pool, threads_per_task
from gpusched.experiments.islands import solve_on_islands
from tests.experiments.support import cli, credentials, lines_in, outcomes_in, shared_cluster

PATIENCE = 180
BENCH = (
    "bench",
    "ta021-ta023",
    "--algorithm",
    "tempering",
    "--iterations",
    25,
    "--population",
    32,
    "--seeds",
    4,
)
SEARCH = {"algorithm": "tempering", "population": 8, "backend": "cpu"}


@pytest.fixture(autouse=True)
def bounded_in_time():
    faulthandler.dump_traceback_later(2 * PATIENCE, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(scope="module")
def client():
    workers = [{"CUDA_VISIBLE_DEVICES": name} for name in ("-1", "-2")]
    # Our clusters must replace a dead worker even where Dask would give up on it at once.
    impatient = {"distributed.deploy.lost-worker-timeout": "1ms", "distributed.scheduler.allowed-failures": 1}
    with dask.config.set(impatient), shared_cluster(workers) as client:
        yield client


@pytest.fixture
def address(client):
    client.wait_for_workers(2, timeout=PATIENCE)
    return client.scheduler.address


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    output = tmp_path_factory.mktemp("bench") / "runs.jsonl"
    cli(*BENCH, "--output", output)
    return outcomes_in(output)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_workers_share_the_cores_and_take_one_gpu_each():
    assert local_environments(8, None, 4, []) == [{}] * 4
    assert local_environments(8, 3, 8, []) == [{}] * 2
    assert local_environments(8, None, 16, ["2", "5"]) == [{"CUDA_VISIBLE_DEVICES": gpu} for gpu in "25"]

    def worker(host, first, last, slots=1):
        return WorkerFacts(host, frozenset(range(first, last)), last - first, slots)

    assert threads_per_task([worker("a", 0, 8)] * 3) == 2
    assert threads_per_task([worker("a", 0, 8), worker("a", 8, 16), worker("b", 0, 8)]) == 8
    assert threads_per_task([worker("a", 0, 8, slots=2), worker("b", 0, 64)]) == 4


def test_each_local_worker_gets_its_own_environment(client):
    assert sorted(client.run(partial(os.getenv, "CUDA_VISIBLE_DEVICES")).values()) == ["-1", "-2"]


@pytest.mark.parametrize("scheme", ["tcp", "tls"])
def test_a_stranger_cannot_connect(address, scheme):
    other = Security.temporary() if scheme == "tls" else None
    with pytest.raises(OSError):
        Client(address.replace("tls", scheme), security=other, timeout=0.5, set_as_default=False)


def test_a_cluster_leaves_the_environment_as_it_was(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    with shared_cluster([{"OWN": "1"}, {}]) as client:
        assert set(client.run(partial(os.getenv, "OMP_NUM_THREADS")).values()) == {"1"}
        assert dict(os.environ) == before


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gs.BackendError, match=r"\.\[cluster\]"), open_pool(2, None, None, "cpu"):
        pass


def test_killing_a_busy_worker_loses_nothing(client, address, in_process, tmp_path):
    output, process_ids, killed = tmp_path / "runs.jsonl", client.run(os.getpid), []

    def kill_a_busy_worker():
        busy = wait_until(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        os.kill(process_ids[busy[0]], signal.SIGKILL)
        killed.append(len(lines_in(output)))

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    cli(*BENCH, "--output", output, "--scheduler", address)
    killer.join()
    assert killed[0] < len(in_process)
    assert outcomes_in(output) == in_process
    assert {line["threads"] for line in lines_in(output)} == {max(1, usable_cores() // 2)}


def test_a_search_that_kills_every_worker_fails_alone(address):
    with open_pool(0, address, None, "cpu") as pool:
        outcomes = dict(pool.each([("deadly", partial(os._exit, 1))]))
        outcomes |= pool.each([("next", partial(abs, -1))])
    assert isinstance(outcomes["deadly"], gs.BackendError) and outcomes["next"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads the sockets of child processes")
@pytest.mark.slow
def test_a_local_cluster_stays_on_loopback_and_a_killed_bench_resumes(in_process, tmp_path):
    output = tmp_path / "runs.jsonl"
    command = [sys.executable, "-m", "gpusched", *map(str, (*BENCH, "--output", output, "--workers", 2))]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as bench:
        try:
            wait_until(lambda: output.exists() and b"\n" in output.read_bytes())
            bench.suspend()
            family = [bench, *bench.children(recursive=True)]
            assert {socket.laddr.ip for one in family for socket in one.net_connections()} == {"127.0.0.1"}
            assert "another process is writing" in cli(*BENCH, "--output", output, code=2).stderr
        finally:
            bench.kill()

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(is_gone, family)))
    kept = output.read_bytes().rpartition(b"\n")[0]
    assert kept.count(b"\n") + 1 < len(in_process)
    cli(*BENCH, "--output", output)
    assert output.read_bytes().startswith(kept) and outcomes_in(output) == in_process


def test_the_worse_half_of_the_islands_takes_the_best_schedule():
    results = [SimpleNamespace(value=value) for value in (7, 5, 9, 6, 8)]
    assert [start.value for start in migrate(results)] == [7, 5, 5, 6, 5]


@pytest.mark.parametrize("iterations", [0, 3, 6, 45_001])
def test_rounds_add_up_to_the_iterations(iterations):
    rounds = Rounds(None, {"iterations": iterations}, False, lambda: 0)
    shares = [rounds.begin(number, 1)["iterations"] for number in range(rounds.count)]
    assert sum(shares) == iterations and max(shares) <= 10_000


@pytest.mark.parametrize(("limit", "turns", "travel"), [(2, 1, 0.2), (10, 3, 0.1), (600, 1, 0.5)])
def test_rounds_learn_the_travel_time_and_end_at_the_limit(limit, turns, travel):
    clock = SimpleNamespace(now=0)
    rounds = Rounds(limit, {}, False, lambda: clock.now)
    for number in range(rounds.count):
        clock.now += turns * (rounds.begin(number, turns)["time_limit"] + travel)
    assert clock.now == pytest.approx(limit, rel=0.05)


def test_islands_repeat_with_a_seed_and_add_up_their_work(address):
    problem = gs.read("ta021")
    solve = partial(solve_on_islands, problem, scheduler=address, iterations=6, seed=3, **SEARCH)
    first, second, alone = solve(3), solve(3, threads=1), solve(1)
    assert (first.order, first.evaluations) == (second.order, second.evaluations)
    assert (first.seed, first.iterations, first.stop_reason) == (3, 6, "iterations")
    assert first.evaluations > 2 * alone.evaluations
    assert gs.check(problem, first).ok and first.schedule.problem is problem
    values = [improvement.value for improvement in first.history]
    assert values == sorted(set(values), reverse=True) and values[-1] == first.value


def test_each_island_gets_the_evaluations_once(address):
    problem, search = gs.read("ta021"), SEARCH | {"evaluations": 20_000_000, "seed": 3}
    result = solve_on_islands(problem, 2, scheduler=address, **search)
    assert result.stop_reason == "evaluations" and 30_000_000 < result.evaluations <= 40_000_000


def test_islands_keep_a_schedule_that_no_order_expresses(address):
    problem = gs.Problem([[1, 4, 4, 1], [4, 1, 1, 4]], passing="any")
    passing = gs.solve(problem, iterations=20, seed=1, **SEARCH)
    assert passing.value < gs.evaluate(problem, [[0, 1], [1, 0]]).min()
    result = solve_on_islands(problem, 2, scheduler=address, iterations=0, initial=passing, **SEARCH)
    assert result.value == passing.value and gs.check(problem, result).ok


def test_islands_stop_for_the_time_limit_and_the_callback(address):
    solve = partial(solve_on_islands, gs.read("ta021"), 3, scheduler=address, **SEARCH)
    assert solve(time_limit=0.3).stop_reason == "time-limit"
    seen = []
    result = solve(iterations=8, callback=lambda progress: seen.append(progress.order) or True)
    assert (result.stop_reason, result.iterations, seen) == ("callback", 2, [result.order])


@pytest.mark.parametrize(
    "mistake", [{"initial": [0, 0]}, {"time_limit": -1}, {"options": {"nope": 1}}, {"on_iteration": print}]
)
def test_islands_refuse_bad_arguments(address, mistake):
    with pytest.raises(gs.InputError):
        solve_on_islands(gs.read("ta021"), 2, scheduler=address, iterations=1, **mistake)


def test_ctrl_c_in_the_first_round_prints_the_best_so_far(monkeypatch):
    # A cluster of its own, as the abandoned rounds would keep shared workers busy.
    with shared_cluster([{}]) as client:
        for key, text in credentials(client).items():
            monkeypatch.setenv("DASK_" + key.upper().replace(".", "__").replace("-", "_"), text)
        flags = ["--islands", "2", "--scheduler", client.scheduler.address, "--time-limit", "1000", "--json"]
        command = [sys.executable, "-m", "gpusched", "solve", "ta021", "--algorithm", "tempering", *flags]
        # A test run in the background would pass on that SIGINT is ignored.
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as solve:
            try:
                wait_until(lambda: any(client.run(lambda: any(island_worker._latest.values())).values()))
                solve.send_signal(signal.SIGINT)
                document = json.loads(solve.communicate(timeout=PATIENCE)[0])
            finally:
                solve.kill()
    assert (solve.returncode, document["stop_reason"]) == (130, "interrupted")
    assert gs.check(gs.read("ta021"), document).ok
