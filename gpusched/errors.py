"""The errors a caller can act on."""

import sys


class InputError(ValueError):
    """The problem, file, order or option is wrong. The message names the place and the cause."""


class BackendError(RuntimeError):
    """The machine cannot do what was asked: no usable GPU, a missing extra, too little memory."""


class DeviceMemoryError(BackendError):
    """What was asked for does not fit on the GPU."""


def missing_extra(feature: str, extra: str) -> BackendError:
    """Names the extra's packages, since a user of a wheel or a git URL has no checkout to install from."""
    from importlib.metadata import distributions

    needs = (need for own in distributions(name="gpusched") for need in own.requires or ())
    packages = sorted({f'"{need.partition(";")[0]}"' for need in needs if f"extra == '{extra}'" in need})
    cure = f" To add it to this Python, run: {sys.executable} -m pip install {' '.join(packages)}"
    return BackendError(
        f"{feature} needs the '{extra}' extra (pip install \".[{extra}]\" in a checkout).{cure if packages else ''}"
    )
