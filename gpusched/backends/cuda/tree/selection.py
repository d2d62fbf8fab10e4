"""Finds the least of a list of candidates on the device, and writes their codes in order, without sorting."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gpusched.backends.cuda.runtime.device import WARP, Device
from gpusched.backends.cuda.runtime.pacing import Work
from gpusched.backends.cuda.runtime.raw_kernels import Layout, raw_kernel
from gpusched.backends.cuda.runtime.sources import Source
from gpusched.backends.protocol import DeviceArray

_BINS = 2048
_GUIDE_SHIFTS, _CODE_SHIFTS = (53, 42, 32), (21, 10, 0)
_CHUNK_WORDS = 1024
_CHUNK_CODES = 32 * _CHUNK_WORDS

HISTOGRAM = Source.of("tree/histogram.cu", BINS=_BINS)
MARK = Source.of("tree/mark.cu", CHUNK_WORDS=_CHUNK_WORDS)
COMPACT = Source.of("team.cuh", "tree/compact.cu", TEAM=WARP, CHUNK_WORDS=_CHUNK_WORDS)


class Selection:
    """A list with room for `capacity` candidates, whose codes are below `codes`."""

    def __init__(self, device: Device, checkpoint: Callable[[], None], capacity: int, codes: int) -> None:
        self._device, self._checkpoint = device, checkpoint
        self.candidates = device.empty(capacity, np.int64)
        self._survivors = device.zeros(-(-codes // _CHUNK_CODES) * _CHUNK_WORDS, np.uint32)

    def cut(self, listed: int, keep: int) -> int:
        """A value that just `keep` of the first `listed` candidates do not exceed. It has the guide of the last."""
        low, high = -(2**63), 2**63 - 1
        for shift in (*_GUIDE_SHIFTS, *_CODE_SHIFTS):
            counts = self._device.zeros(_BINS, np.uint32)
            ranges = {"low": low, "high": high, "shift": shift}
            self._run(
                HISTOGRAM,
                Work(listed, 4),
                Layout(4 * _BINS),
                candidates=self.candidates,
                counts=counts,
                **ranges,
            )
            through = counts.get().cumsum(dtype=np.int64)
            digit = int(np.searchsorted(through, keep))
            low += digit << shift
            high = low + (1 << shift) - 1
            if through[digit] == keep and shift <= _GUIDE_SHIFTS[-1]:
                break
            keep -= int(through[digit - 1]) if digit else 0
        return high

    def write_codes(self, listed: int, cut: int, codes: DeviceArray, codes_below: int) -> None:
        device, chunks, bits = self._device, -(-codes_below // _CHUNK_CODES), {"survivors": self._survivors}
        counts = device.zeros(chunks, np.uint32)
        self._run(
            MARK, Work(listed, 8), Layout(), candidates=self.candidates, cut=cut, chunk_counts=counts, **bits
        )
        sizes = counts.get().astype(np.int64)
        starts = device.upload(sizes.cumsum() - sizes)
        self._run(
            COMPACT, Work(chunks, _CHUNK_WORDS), Layout(team=WARP), chunk_starts=starts, codes=codes, **bits
        )

    def _run(self, source: Source, work: Work, layout: Layout, **arguments: Any) -> None:
        raw_kernel(self._device, source).run(work, self._checkpoint, layout, **arguments)
