"""Write a file whole or not at all, and find a bad path before any work is done."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpusched.errors import InputError

AnyPath = str | os.PathLike[str]


def check_writable(path: AnyPath, inputs: Iterable[AnyPath | None] = ()) -> None:
    """Raise InputError if `path` cannot be written, or is one of `inputs` under any name."""
    with _explained(path):
        for source in inputs:
            if source is not None and same_file(path, source):
                raise InputError(f"cannot write {path}: it would overwrite the input {source}")
        if not _is_stream(path):
            probe = _temporary_beside(_replaceable(path))
            probe.touch(exist_ok=False)
            probe.unlink()


def write_atomically(path: AnyPath, content: str | bytes) -> None:
    """Replace `path` by `content`; text is written as UTF-8."""
    with open_atomically(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def open_atomically(path: AnyPath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error."""
    with _explained(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = _replaceable(path)
        temporary = _temporary_beside(target)
        try:
            with open(temporary, "xb") as file:
                with suppress(OSError):  # no file yet, or a file system without modes
                    shutil.copymode(target, temporary)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)


def same_file(first: AnyPath, second: AnyPath) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _is_stream(path: AnyPath) -> bool:
    """Pipes and devices, such as /dev/stdout, are written to and never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device()


def _replaceable(path: AnyPath) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: the file is read-only")
    return target


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".gpusched-{secrets.token_hex(6)}.tmp")


@contextmanager
def _explained(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
