"""Normal variables that are known to lie above a floor."""

import numpy as np

from models.numerics.jit import kernel


@kernel
def _beyond(floor: float, rng: np.random.Generator) -> float:
    """How far a standard normal lies above the floor, given that it does. In the tail, by Robert (1995)."""
    if not np.isfinite(floor):
        raise FloatingPointError("a capped value has no finite conditional")
    rate = (floor + np.sqrt(floor**2 + 4)) / 2
    while True:
        if floor < 0:
            gap = rng.standard_normal() - floor
            accepted = gap > 0
        else:
            gap = rng.standard_exponential() / rate
            accepted = (floor + gap - rate) ** 2 < 2 * rng.standard_exponential()
        if accepted:
            return gap


@kernel
def above(mean: np.ndarray, sd: np.ndarray, floor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    drawn = np.empty(floor.size)
    for at in range(floor.size):
        drawn[at] = floor[at] + sd[at] * _beyond((floor[at] - mean[at]) / sd[at], rng)
    return drawn


@kernel
def sweep(
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray],
    precision: np.ndarray,
    gradient: np.ndarray,
    values: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each positive value in turn, given the others, and keep the rows' ``gradient`` up to date.

    ``slopes`` are those of the rows in the values, as compressed sparse columns.
    """
    starts, rows, weights = slopes
    for at in range(values.size):
        own, shift = 0.0, 0.0
        for term in range(starts[at], starts[at + 1]):
            own += precision[rows[term]] * weights[term] ** 2
            shift += gradient[rows[term]] * weights[term]
        sd = 1 / np.sqrt(own)
        change = sd * _beyond(-(values[at] + shift / own) / sd, rng) - values[at]
        values[at] += change
        for term in range(starts[at], starts[at + 1]):
            gradient[rows[term]] -= precision[rows[term]] * weights[term] * change
