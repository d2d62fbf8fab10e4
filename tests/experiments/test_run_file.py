import pytest

from gpusched import InputError
from gpusched.experiments.running.run_file import open_run_file, read_runs
from tests.experiments.support import lines_in, made_run, write_runs

RUNS = [made_run("Zoë", "a", 100 + seed, seed=seed) for seed in range(2)]


def test_a_file_cut_at_any_byte_resumes_to_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    path = tmp_path / "runs.jsonl"
    whole = write_runs(path, RUNS).read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with open_run_file(path) as file:
            assert len(file.lines) == whole[: length + 1].count(b"\n")
            for line in RUNS[len(file.lines) :]:
                file.append(line)
        assert path.read_bytes() in (whole, whole[:-1])


def test_zeros_after_a_power_cut_are_dropped(tmp_path):
    path = tmp_path / "runs.jsonl"
    path.write_bytes(b"\0" * 100)
    with open_run_file(path) as file:
        file.append(RUNS[0])
    assert lines_in(path) == RUNS[:1]


@pytest.mark.parametrize("content", ["my notes", "a,b\n1,2\n", '{"times": [[1]]}', '{"times": [[1'])
def test_another_kind_of_file_is_refused_and_kept(tmp_path, content):
    path = tmp_path / "mine"
    path.write_text(content)
    with pytest.raises(InputError, match="line 1: not a run"), open_run_file(path):
        pass
    assert path.read_text() == content


def test_a_second_writer_is_refused_but_a_reader_is_not(tmp_path):
    path = tmp_path / "runs.jsonl"
    with open_run_file(path) as file:
        file.append(RUNS[0])
        with pytest.raises(InputError, match="another process is writing"), open_run_file(path):
            pass
        assert read_runs(path) == RUNS[:1]
    with open_run_file(path) as file:
        assert file.lines == RUNS[:1]
