"""A switching trend as one dense Gaussian, built from the definition."""

import numpy as np
from scipy import stats

# level, slope, level_spread, slope_spread, level_variance, slope_variance, noise_variance, reversion, damping
THETA = np.array(
    [
        [0.0, 0.1, 0.5, 0.05, 0.10, 0.02, 0.15, 1.0, 1.0],
        [0.8, -0.1, 0.3, 0.10, 0.05, 0.04, 0.30, 0.8, 0.6],
        [-0.5, 0.0, 0.9, 0.00, 0.20, 0.00, 0.10, 0.9, 1.0],
    ]
)


def state_covariance(theta, labels, period, spell):
    """The covariance of (a, b) at one unit's cells, as (cell, 2, cell, 2)."""
    series = np.cumsum(np.append(0, np.diff(labels) != 0)) if spell else labels
    covariance = np.zeros((len(labels), 2, len(labels), 2))
    for i, j in np.ndindex(len(labels), len(labels)):
        if series[i] == series[j] and i <= j:
            *_, spread_a, spread_b, variance_a, variance_b, _, reversion, damping = theta[labels[i]]
            move, marginal = np.array([[reversion, 1], [0, damping]]), np.diag([spread_a, spread_b])
            for _ in range(period[i]):
                marginal = move @ marginal @ move.T + np.diag([variance_a, variance_b])
            covariance[j, :, i] = np.linalg.matrix_power(move, period[j] - period[i]) @ marginal
            covariance[i, :, j] = covariance[j, :, i].T
    return covariance


def outcome_moments(theta, labels, period, spell):
    covariance = state_covariance(theta, labels, period, spell)[:, 0, :, 0] + np.diag(theta[labels, 6])
    return theta[labels, 0] + theta[labels, 1] * period, covariance


def dense_logp(theta, labels, period, outcome, spell):
    mean, covariance = outcome_moments(theta, np.asarray(labels), period, spell)
    seen = np.isfinite(outcome)
    return stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(outcome[seen])
