"""Flow-shop scheduling on NVIDIA GPUs, SIMD lanes and threads."""

from gpusched.errors import BackendError, InputError
from gpusched.problem import Problem
from gpusched.result import Improvement, Result
from gpusched.schedule import Operation, Schedule
from gpusched.version import __version__

__all__ = [
    "BackendError",
    "Improvement",
    "InputError",
    "Operation",
    "Problem",
    "Result",
    "Schedule",
    "__version__",
]
