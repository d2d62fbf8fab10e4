"""The colours that the picture and the page share."""

import numpy as np

from gpusched.model.problem import Problem
from gpusched.model.quantities import IntArray

# All light enough for dark labels, and none near the red that marks late jobs.
PALETTE = (
    *("#8db8e3", "#f7bf77", "#95d095", "#c3a9e0", "#efe07e", "#7fd1cf", "#f1b3d6", "#c9b29b"),
    *("#bcd96f", "#a5aef2", "#c2e3f5", "#dfb04f", "#69bfa0", "#e4d3f0", "#aebccb", "#d8ecc2"),
)
LATE = "#c4001a"
INK = "#1c2229"
SETUP = "#6a737d"
DOWNTIME = "#d9dde2"
BLOCKED = "#b45f06"
NOW = "#0b57d0"


def job_colours(problem: Problem, first_start: IntArray, most_bands: int | None = None) -> IntArray:
    """Each job's index in PALETTE: by family, else by job, dealt in running order so neighbours differ."""
    groups = np.arange(problem.num_jobs) if problem.families is None else problem.families
    count = int(groups.max()) + 1
    if count <= len(PALETTE):
        return groups
    begins = np.full(count, first_start.max())
    np.minimum.at(begins, groups, first_start)
    rank = np.argsort(np.argsort(begins, kind="stable"))
    return (rank * min(count, most_bands or count) // count)[groups] % len(PALETTE)


def family_legend(problem: Problem) -> list[tuple[str, str]]:
    """Names and colours, where each family has a colour of its own."""
    if problem.families is None or problem.family_names is None or problem.families.max() >= len(PALETTE):
        return []
    return [(problem.family_names[family], PALETTE[family]) for family in np.unique(problem.families)]
