"""The errors a caller can act on."""


class InputError(ValueError):
    """The problem, file, order or option is wrong. The message names the place and the cause."""


class BackendError(RuntimeError):
    """The machine cannot do what was asked: no usable GPU, a missing extra, too little memory."""


class DeviceMemoryError(BackendError):
    """What was asked for does not fit on the GPU."""


def missing_extra(feature: str, extra: str) -> BackendError:
    return BackendError(
        f"{feature} needs the '{extra}' extra. In the gpusched folder, run: pip install \".[{extra}]\""
    )
