"""The protocol's tree on the device. Only counts and thresholds cross the bus, and one order at the end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusched.backends.cuda.failures import explaining_failures
from gpusched.backends.cuda.runtime.device import Device
from gpusched.backends.cuda.runtime.pacing import Work
from gpusched.backends.cuda.runtime.raw_kernels import Layout, raw_kernel
from gpusched.backends.cuda.tree import layout
from gpusched.backends.cuda.tree.selection import Selection
from gpusched.backends.tree import EITHER, NO_THRESHOLD, Guide, Line, order_of_codes
from gpusched.model.quantities import IntArray

_KERNELS = ("grow", "price_jobs", "expand", "trace")


class CudaTree:
    def __init__(
        self,
        device: Device,
        checkpoint: Callable[[], None],
        line: Line,
        tables: dict[str, Any],
        guide: Guide,
        width: int,
    ) -> None:
        self.device, self._checkpoint, self._line, self._ends = device, checkpoint, line, guide.ends
        sources = {name: layout.source_of(line, name) for name in _KERNELS}
        self._kernels = {
            name: (source, {item.name for item in source.parameters}) for name, source in sources.items()
        }
        slots, before_root = len(line.times), layout.before_root(line)
        self._nodes, self._spare = (
            layout.Nodes(*(device.empty(width * part.size, part.dtype) for part in before_root))
            for _ in range(2)
        )
        self._codes, self._width = device.empty(slots * width, np.uint32), width
        capacity = min(2**31 - 1, layout.LEAST_CANDIDATES + layout.CANDIDATES_PER_NODE * width)
        self._selection = Selection(device, checkpoint, capacity, 2 * width << line.job_bits)
        self._listed = self._cut = self._kept = self._parents = 0
        guides = {
            "factors": guide.factors,
            "debts": guide.debts,
            "terms": guide.terms,
            "tolls": guide.tolls,
            "shares": guide.shares.astype(np.uint32) << 16,
        }
        # Each kernel takes the arguments that it names.
        self._arguments = {
            **tables,
            **{name: device.upload(values.ravel()) for name, values in guides.items()},
            "slots": slots,
            "job_bits": line.job_bits,
            "up": line.up,
            "down": line.down,
            "codes": self._codes,
            "width": width,
            "unit": 2.0 ** (line.down - line.up),
            "candidates": self._selection.candidates,
            "capacity": capacity,
        }
        self._codes[:1].set(np.array([slots - 1], np.uint32))
        self._grow(0, 1, layout.Nodes(*map(device.upload, before_root)))

    @explaining_failures
    def expand(
        self, level: int, count: int, stride: int, limit: int, keep: int, threshold: int
    ) -> tuple[int, int]:
        (slots, stages), ends, capacity = (
            self._line.times.shape,
            self._ends[level],
            len(self._selection.candidates),
        )
        work = Work(count, (slots - level) * (stages + 4) * (3 if ends == EITHER else 1))
        while True:
            listed = self.device.zeros(1, np.uint32)
            self._run(
                "expand",
                work,
                level=level,
                stride=stride,
                ends=ends,
                limit=limit,
                threshold=threshold,
                listed=listed,
            )
            found = int(listed.get()[0])
            self._listed = min(found, capacity)
            if found >= keep:
                threshold = self._selection.cut(self._listed, keep)
            # Whichever candidates found room, their cut is no lower than the true one, so the next try loses none.
            if found <= capacity:
                break
        self._cut, self._kept, self._parents = threshold, min(found, keep), count * stride
        return self._kept, threshold

    @explaining_failures
    def select(self, level: int) -> None:
        if self._kept:
            codes = self._codes[level * self._width : (level + 1) * self._width]
            self._selection.write_codes(
                self._listed, self._cut, codes, 2 * self._parents << self._line.job_bits
            )
            self._nodes, self._spare = self._spare, self._nodes
            self._grow(level, self._kept, self._spare)

    def descend(self, level: int, count: int, limit: int, keep: int, levels: int) -> tuple[int, int, int]:
        largest = children = 0
        for at in range(level, level + levels):
            if count:
                children += count * (len(self._line.times) - 1 - at)
                count, _ = self.expand(at, count, 1, limit, keep, NO_THRESHOLD)
                self.select(at + 1)
                largest = max(largest, count)
        return count, largest, children

    @explaining_failures
    def best_leaf(self, count: int) -> tuple[int, IntArray]:
        values, path = self._nodes.sums[:count], self.device.empty(len(self._line.times) - 1, np.int64)
        leaf = int(values.argmin().get())
        self._run("trace", Work(1, 10 * len(path)), leaf=leaf, path=path)
        return int(values[leaf].get()), order_of_codes(self._line, path.get())

    def _grow(self, level: int, count: int, parents: layout.Nodes) -> None:
        slots, stages = self._line.times.shape
        old = {f"old_{name}": array for name, array in parents._asdict().items()}
        self._run(
            "grow",
            Work(count, 8 * stages + slots // 16),
            level=level,
            old_width=self._width if level else 1,
            **old,
        )
        self._run("price_jobs", Work(2 * slots, stages), level=level)

    def _run(self, kernel: str, work: Work, **own: Any) -> None:
        source, names = self._kernels[kernel]
        shared = {
            name: value for name, value in (self._arguments | self._nodes._asdict()).items() if name in names
        }
        raw_kernel(self.device, source).run(
            work, self._checkpoint, Layout(block=layout.BLOCK), **shared, **own
        )
