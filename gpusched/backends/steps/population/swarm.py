"""The particle update of Kennedy and Eberhart (1995), on random keys."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpusched.backends.portable import Array, portable
from gpusched.backends.steps.randomness import draw, stream_of
from gpusched.backends.steps.rows import copy_row

SPAN = 4.0  # positions start in 0..SPAN


class Flight(NamedTuple):
    inertia: float
    cognitive: float
    social: float
    max_velocity: float


@portable
def fly(
    index: int,
    _: Array,
    positions: Array,
    velocities: Array,
    memory: Array,
    leader: Array,
    flight: Flight,
    key: int,
) -> None:
    stream, limit = stream_of(key, index), np.float32(flight.max_velocity)
    inertia = np.float32(flight.inertia)
    cognitive, social = np.float32(flight.cognitive * 2.0**-16), np.float32(flight.social * 2.0**-16)
    for gene in range(positions.shape[1]):
        bits, position = draw(stream, gene), positions[index, gene]
        velocity = (
            inertia * velocities[index, gene]
            + cognitive * np.float32(bits >> 16) * (memory[index, gene] - position)
            + social * np.float32(bits & 0xFFFF) * (leader[0, gene] - position)
        )
        velocities[index, gene] = velocity = max(-limit, min(limit, velocity))
        positions[index, gene] = position + velocity


@portable
def remember(
    index: int, _: Array, positions: Array, values: Array, memory: Array, memory_values: Array
) -> None:
    if values[index] < memory_values[index]:
        memory_values[index] = values[index]
        copy_row(positions[index], memory[index])


@portable
def move_particle(
    index: int,
    _: Array,
    keys: Array,
    value: int,
    particle: int,
    positions: Array,
    memory: Array,
    memory_values: Array,
) -> None:
    """Put one particle at a position better than any it remembers."""
    copy_row(keys[index], positions[particle])
    copy_row(keys[index], memory[particle])
    memory_values[particle] = value
