"""Resampling for particle filters."""

import numpy as np

from models.numerics.jit import kernel


@kernel
def systematic(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """So many indices, each as often as its share of the weights says, give or take one."""
    chosen, spacing = np.empty(count, np.int64), weights.sum() / count
    index, passed, target = 0, weights[0], spacing * rng.random()
    for place in range(count):
        while passed <= target and index < weights.size - 1:
            index += 1
            passed += weights[index]
        chosen[place], target = index, target + spacing
    return chosen


@kernel
def reweighted(weights: np.ndarray, squares: np.ndarray, variances: np.ndarray) -> float:
    """Multiply weights that sum to one by normal densities and normalise them, in place. Returns the log of their sum."""
    least = np.inf
    for index in range(weights.size):
        if weights[index] > 0.0:
            least = min(least, squares[index] / variances[index])
    for index in range(weights.size):
        if weights[index] > 0.0:
            weights[index] *= np.exp(0.5 * (least - squares[index] / variances[index])) / np.sqrt(
                variances[index]
            )
    total = weights.sum()
    weights /= total
    return np.log(total) - 0.5 * (least + np.log(2 * np.pi))


@kernel
def is_uneven(weights: np.ndarray) -> bool:
    """Whether fewer than half the particles count."""
    return (weights * weights).sum() * weights.size > 2
