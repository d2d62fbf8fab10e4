import os
import threading
import time

from gpusched.backends import cache_pruning, compilation
from gpusched.backends.cpu.runtime.jit import kernel

DIGEST = "0123456789abcdef0123"


def place(path, hours_ago):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(bytes(100))
    os.utime(path, (time.time() - 3600 * hours_ago,) * 2)
    return path


def test_the_longest_unused_go_first_and_neither_recent_nor_foreign_files_do(tmp_path, monkeypatch):
    old, new = tmp_path / "0.0.1", tmp_path / "9.0.0"
    oldest, older = place(new / f"a_{DIGEST}.bin", 90), place(old / f"b_{DIGEST}.cubin", 50)
    abandoned = place(new / "tmpab_d1234", 2)
    kept = [
        place(new / f"c_{DIGEST}.bin", 0.5),
        place(new / "tmpwriting1", 0),
        place(new / "notes.json", 99),
        place(tmp_path / "photos" / f"d_{DIGEST}.bin", 99),
    ]
    monkeypatch.setattr(cache_pruning, "MOST_BYTES", 200)
    cache_pruning.prune(tmp_path)
    assert (oldest.exists(), older.exists(), abandoned.exists()) == (False, True, False)
    monkeypatch.setattr(cache_pruning, "MOST_BYTES", 0)
    cache_pruning.prune(tmp_path)
    assert set(tmp_path.glob("*/*")) == set(kept)


def test_compiling_prunes_and_loading_counts_as_use(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSCHED_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compilation, "_announced", threading.Event())
    monkeypatch.setattr(cache_pruning, "MOST_BYTES", 0)

    def negation():
        return kernel(lambda value: -value)

    stale = place(compilation.cache_folder() / f"a_{DIGEST}.bin", 2)
    assert negation()(1) == -1 and not stale.exists()
    (stored,) = tmp_path.glob("*/*")
    os.utime(stored, (1, 1))
    assert negation()(2) == -2 and stored.stat().st_mtime == 1
    cache_pruning.prune(tmp_path)
    assert stored.exists()
