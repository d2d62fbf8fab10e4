"""What is known of numba's private interfaces, which any of its releases may change."""

from __future__ import annotations

import logging
from typing import Any

import numba

TESTED_RELEASE = "0.68"

_noted: set[str] = set()


class HookError(Exception):
    """Compiling failed in a way that numba's public path may not."""


def is_tested_release() -> bool:
    return numba.__version__.startswith(f"{TESTED_RELEASE}.")


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def note_missing_hook(consequence: str, cause: object) -> None:
    if consequence not in _noted:
        _noted.add(consequence)
        logging.getLogger("gpusched").warning(
            f"With numba {numba.__version__}, {consequence} ({cause!s:.120}). "
            f"Results are the same. gpusched is tested with numba {TESTED_RELEASE}."
        )
