"""Labels on bars, chosen anew at each drawing, so that they follow the figure's size and zoom."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text
from numpy.typing import NDArray

from gpusched.io.charts.colours import INK
from gpusched.model.quantities import IntArray

_POINTS = 8
_MARGIN_POINTS = 1.5
_MOST_LABELS = 3000


class BarLabels(Artist):
    """Draws a job's name on each bar that has room for it, lying or standing."""

    zorder = 5

    def __init__(
        self, ax: Axes, boxes: NDArray[Any], jobs: IntArray, name: Callable[[int], str], style: dict[str, Any]
    ) -> None:
        """`boxes` holds two opposite corners of each bar: [bar][corner][x, y]."""
        super().__init__()
        self._ax, self._boxes, self._jobs, self._name = ax, boxes, jobs, name
        self._text = Text(fontsize=_POINTS, color=INK, ha="center", va="center", **style)
        self._text.set_figure(ax.figure)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        corners = self._ax.transData.transform(self._boxes.reshape(-1, 2)).reshape(-1, 2, 2)
        corners = corners.clip(self._ax.bbox.min, self._ax.bbox.max)
        room = np.abs(corners[:, 1] - corners[:, 0]) - renderer.points_to_pixels(_MARGIN_POINTS)
        roomy = np.flatnonzero(room.min(axis=1) >= renderer.points_to_pixels(_POINTS) * 0.9)
        if len(roomy) > _MOST_LABELS or not self.get_visible():
            return
        text = self._text

        @cache
        def length(name: str) -> float:
            return renderer.get_text_width_height_descent(name, text.get_fontproperties(), False)[0]

        for bar in roomy:
            name = self._name(int(self._jobs[bar]))
            if length(name) <= room[bar].max():
                text.set_text(name)
                text.set_position(corners[bar].mean(axis=0))
                text.set_rotation(0 if length(name) <= room[bar, 0] else 90)
                text.draw(renderer)
