"""A result as the file that a path's extension asks for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

from gpusched.atomic import AnyPath, check_writable, open_atomically
from gpusched.errors import InputError, missing_extra
from gpusched.io.context import Context
from gpusched.io.replacing import check_replaceable
from gpusched.model.result import Result

PLAN_KINDS = ("json", "csv", "xlsx")
PICTURE_KINDS = ("png", "svg", "pdf")
CHART_KINDS = (*PICTURE_KINDS, "html")


def check_destination(
    path: AnyPath, kinds: Sequence[str], inputs: Iterable[AnyPath | None], force: bool
) -> None:
    """Raise now what `save` would raise after the search."""
    check_writable(path, inputs)
    if _kind(path, kinds) in PICTURE_KINDS and find_spec("matplotlib") is None:
        raise missing_extra(f"Unlike an .html chart, {path}" if "html" in kinds else str(path), "plot")
    check_replaceable(path, force)


def save(result: Result, path: AnyPath, context: Context) -> None:
    kind = _kind(path, (*PLAN_KINDS, *CHART_KINDS))
    with open_atomically(path) as file:
        if kind == "json":
            from gpusched.io.plans.write_text import write_json

            write_json(file, result, context)
        elif kind == "csv":
            from gpusched.io.plans.write_text import write_csv

            write_csv(file, result, context)
        elif kind == "xlsx":
            from gpusched.io.plans.write_xlsx import write_xlsx

            write_xlsx(file, result, context)
        elif kind == "html":
            from gpusched.io.charts.page import write_page

            write_page(file, result, context)
        else:
            from gpusched.io.charts.figures import write_picture

            write_picture(file, result, context, kind)


def _kind(path: AnyPath, kinds: Sequence[str]) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in kinds:
        endings = ", ".join(f".{kind}" for kind in kinds)
        raise InputError(f"cannot write {path}: the name must end in one of {endings}")
    return kind
