"""The best value over the time of a search."""

from __future__ import annotations

from matplotlib.axes import Axes

from gpusched.io.objective_text import objective_text
from gpusched.model.result import Result


def draw_convergence(ax: Axes, result: Result) -> None:
    values = [improvement.value for improvement in result.history]
    seconds = [improvement.seconds for improvement in result.history]
    (line,) = ax.step(
        [*seconds, max([result.seconds, *seconds])], [*values, result.value], where="post", marker="."
    )
    line.set_label(result.algorithm)
    ax.axhline(result.lower_bound, color=line.get_color(), linestyle=":", label="lower bound")
    ax.set(xlabel="Seconds", ylabel=objective_text(result.objective))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
