"""The command as a real process: terminals, signals, pipes and encodings."""

import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import gpusched as gs

COMMAND = [sys.executable, "-m", "gpusched"]
ROOT = Path(gs.__file__).parents[1]
PATIENCE_SECONDS = 300  # a first run compiles


def environment(**changes):
    return os.environ | {"PYTHONPATH": str(ROOT), "TERM": "xterm", "COLUMNS": "120", **changes}


def read_until(terminal, marker):
    shown = b""
    while marker not in shown:
        assert select.select([terminal], [], [], PATIENCE_SECONDS)[0], shown
        shown += os.read(terminal, 4096)
    return shown


def test_ctrl_c_on_a_terminal_prints_and_saves_the_best_so_far(tmp_path):
    pty = pytest.importorskip("pty")
    terminal, screen = pty.openpty()
    arguments = ["solve", "ta051", "--algorithm=tempering", "--time-limit=600", "--output=plan.json"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=screen,
        stderr=screen,
        cwd=tmp_path,
        env=environment(),
        # A test run in the background would pass on that SIGINT is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            os.close(screen)
            assert b"of 600.0 s" in read_until(terminal, b", bound ")
            process.send_signal(signal.SIGINT)
            shown = read_until(terminal, b"Wrote plan.json").decode()
            assert process.wait(PATIENCE_SECONDS) == 130
        finally:
            process.kill()
            os.close(terminal)
    result = gs.Result.from_dict(gs.read("ta051"), json.loads((tmp_path / "plan.json").read_text()))
    assert result.stop_reason == "interrupted" and f"{result.value} (feasible" in shown
    assert "\x1b[?25h" in shown and "Traceback" not in shown  # the cursor is back


def test_a_closed_pipe_is_quiet_and_the_plan_is_still_written(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        run = subprocess.run(
            [*COMMAND, "solve", "ta001", "--algorithm=neh", "--json", "--output=plan.csv"],
            stdout=closed,
            stderr=subprocess.PIPE,
            cwd=tmp_path,
            env=environment(),
        )
    assert (run.returncode, run.stderr.splitlines()[-1]) == (1, b"Wrote plan.csv")
    assert b"Error" not in run.stderr


def test_an_ascii_terminal_gets_escapes_and_nothing_heavy_is_imported(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps({"times": [[1, 2], [2, 1]], "job_names": ["注", "é"]}))
    run = subprocess.run(
        [*COMMAND, "solve", "p.json", "--algorithm=neh", "--output=plan.csv", "--gantt=plan.html"],
        capture_output=True,
        cwd=tmp_path,
        env=environment(PYTHONIOENCODING="ascii", PYTHONPROFILEIMPORTTIME="1"),
    )
    assert run.returncode == 0 and b"\\u6ce8, \\xe9" in run.stdout
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}
    assert "click" in imported
    assert not imported & {"rich", "matplotlib", "openpyxl", "pandas", "ortools", "distributed", "cupy"}
