"""Resampling for particle filters."""

import numpy as np

from models.numerics.jit import inlined, kernel


@kernel
def systematic(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling: each index is drawn as often as its share of the weights says, give or take one."""
    chosen, spacing = np.empty(count, np.int64), weights.sum() / count
    index, passed, target = 0, weights[0], spacing * rng.random()
    for place in range(count):
        while passed <= target and index < weights.size - 1:
            index += 1
            passed += weights[index]
        chosen[place], target = index, target + spacing
    return chosen


@inlined
def reweighted(weights: np.ndarray, squares: np.ndarray, variances: np.ndarray) -> float:
    """Multiply weights by normal densities and normalise them, in place. Returns the log of their sum before that."""
    least, total = np.inf, 0.0
    for index in range(weights.size):
        if weights[index] > 0.0:
            least = min(least, squares[index] / variances[index])
    for index in range(weights.size):
        if weights[index] > 0.0:
            precision = 1 / variances[index]
            weights[index] *= np.exp(0.5 * (least - squares[index] * precision)) * np.sqrt(precision)
            total += weights[index]
    for index in range(weights.size):
        weights[index] /= total
    return np.log(total) - 0.5 * (least + np.log(2 * np.pi))


@kernel
def is_uneven(weights: np.ndarray) -> bool:
    """Whether the effective sample size of normalised weights is under half their number."""
    return (weights * weights).sum() * weights.size > 2
