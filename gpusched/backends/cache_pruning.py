"""Bounds the kernel cache, while other processes may be using it."""

from __future__ import annotations

import re
import time
from contextlib import suppress
from pathlib import Path

MOST_BYTES = 2**30
_IN_USE_SECONDS = 3600  # a process may be about to load, or still writing, anything this recent
# The user may have named a folder that holds other things, so only names of our own making are touched.
_RELEASE = re.compile(r"\d+\.\d+\.\d+[\w.+]*")
_KERNEL = re.compile(r".+_[0-9a-f]{20,32}\.(bin|cubin|ptx|json|sm_\d+)")
_DRAFT = re.compile(r"tmp[a-z0-9_]{8}")


def prune(root: Path) -> None:
    """Remove abandoned drafts, and the kernels of any release that were used longest ago."""
    kernels, idle_since = [], time.time() - _IN_USE_SECONDS
    for path in _files(root):
        with suppress(OSError):  # another process may be pruning too
            status = path.lstat()
            if _KERNEL.fullmatch(path.name):
                kernels.append((max(status.st_atime, status.st_mtime), status.st_size, path))
            elif _DRAFT.fullmatch(path.name) and status.st_mtime < idle_since:
                path.unlink()
    excess = sum(size for _, size, _ in kernels) - MOST_BYTES
    for used, size, path in sorted(kernels):
        if excess <= 0 or used >= idle_since:
            return
        with suppress(OSError):
            path.unlink(missing_ok=True)
            excess -= size


def _files(root: Path) -> list[Path]:
    try:
        return [path for path in root.glob("*/*") if _RELEASE.fullmatch(path.parent.name)]
    except OSError:
        return []
