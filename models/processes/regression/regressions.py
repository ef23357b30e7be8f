"""Normal regressions, one for each label of a Markov chain, with the labels integrated out."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain, forward_filter, smooth


@kernel
def log_likelihoods(errors: np.ndarray, variance: np.ndarray, cell: np.ndarray, cells: int) -> np.ndarray:
    """(cell, label), from (observation, label) errors."""
    found, logs = np.zeros((cells, variance.size)), np.log(2 * np.pi * variance)
    for at in range(cell.size):
        for k in range(variance.size):
            found[cell[at], k] = -(errors[at, k] ** 2 / variance[k] + logs[k]) / 2
    return found


@kernel
def marginal(
    chain: Chain,
    outcome: np.ndarray,
    design: np.ndarray,
    coefficients: np.ndarray,
    variance: np.ndarray,
    cell: np.ndarray,
    path: np.ndarray,
    period: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood, the expected moves, and the gradients in the coefficients, the variance and the path."""
    errors, pulls = np.empty((cell.size, variance.size)), np.zeros(path.shape)
    for at in range(cell.size):
        for k in range(variance.size):
            errors[at, k] = outcome[at] - path[period[at], k]
            for term in range(design.shape[1]):
                errors[at, k] -= design[at, term] * coefficients[k, term]
    chances, evidence = forward_filter(chain, log_likelihoods(errors, variance, cell, chain.row.size))
    counts, slopes, spreads = smooth(chain, chances), np.zeros(coefficients.shape), np.zeros(variance.size)
    for at in range(cell.size):
        for k in range(variance.size):
            weight = chances[cell[at], k] / variance[k]
            spreads[k] += weight * (errors[at, k] ** 2 / variance[k] - 1) / 2
            pulls[period[at], k] += weight * errors[at, k]
            for term in range(design.shape[1]):
                slopes[k, term] += weight * errors[at, k] * design[at, term]
    return evidence.sum(), counts, slopes, spreads, pulls
