"""Normal regressions, one for each label of a Markov chain, with the labels integrated out."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import Chain, forward_filter, smooth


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
    """The log likelihood, the expected moves, and the gradients in the coefficients, the variance and the path.

    By Fisher's identity, a gradient is the one given the labels, averaged over their smoothed probabilities.
    """
    errors, log_likelihood = np.empty((cell.size, variance.size)), np.zeros((chain.row.size, variance.size))
    constants = np.log(2 * np.pi * variance)
    for at in range(cell.size):
        for k in range(variance.size):
            error = outcome[at] - path[period[at], k]
            for term in range(design.shape[1]):
                error -= design[at, term] * coefficients[k, term]
            errors[at, k], log_likelihood[cell[at], k] = error, -(error**2 / variance[k] + constants[k]) / 2
    probabilities, evidence = forward_filter(chain, log_likelihood)
    counts = smooth(chain, probabilities)
    by_coefficient, by_variance = np.zeros(coefficients.shape), np.zeros(variance.size)
    by_path = np.zeros(path.shape)
    for at in range(cell.size):
        for k in range(variance.size):
            weight, error = probabilities[cell[at], k] / variance[k], errors[at, k]
            by_variance[k] += weight * (error**2 / variance[k] - 1) / 2
            by_path[period[at], k] += weight * error
            for term in range(design.shape[1]):
                by_coefficient[k, term] += weight * error * design[at, term]
    return evidence.sum(), counts, by_coefficient, by_variance, by_path
