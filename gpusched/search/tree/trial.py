"""Times a few levels on a device, to plan widths from its pace and to see whether it beats the host."""

from __future__ import annotations

from gpusched.backends.tree import level_work, line_of
from gpusched.search.run import Run
from gpusched.search.tree.criticality import Criticality
from gpusched.search.tree.dive import next_level
from gpusched.search.tree.guides import lesson_styles

_HOST_WORK_PER_SECOND = 2.2e9  # on each thread, roughly
_WIDTHS = (2**8, 2**11, 2**14, 2**17, 2**19, 2**19, 2**19)
_LONG_ENOUGH_SECONDS = 0.01


def device_speed(run: Run) -> float:
    """In work a second. It is measured once in a search."""
    if (device_speed, run.backend) not in run.shop.prepared:
        run.shop.prepared[device_speed, run.backend] = _measure(run)
    return run.shop.prepared[device_speed, run.backend]


def device_lead(run: Run, threads: int) -> float:
    return device_speed(run) / (threads * _HOST_WORK_PER_SECOND)


def _measure(run: Run) -> float:
    line = line_of(run.shop, run.clock.checkpoint)
    guide, widest = lesson_styles(run.shop)[0].guide(Criticality(run, line)), run.backend.widest(line, None)
    tree, limit = (
        run.backend.plant(line, guide, min(widest, _WIDTHS[-1])),
        run.objective.largest_value(run.shop.latest_time) + 1,
    )
    size, speed = 1, 1.0
    for level, (width, cost) in enumerate(zip(_WIDTHS, level_work(line)[:-1], strict=False)):
        began, work = run.clock.seconds, size * cost
        size, _ = next_level(tree, level, size, min(width, widest), limit)
        seconds = max(1e-6, run.clock.seconds - began)
        speed = max(speed, work / seconds)
        if not size or (level > 1 and seconds > _LONG_ENOUGH_SECONDS):
            break
    return speed
