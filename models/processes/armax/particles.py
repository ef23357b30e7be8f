"""A Rao-Blackwellised particle filter over an ARMAX series' weights, breaks and regimes (Chen and Liu, 2000).

Each particle carries a Kalman filter of the errors and the level.
"""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.markov import choose
from models.numerics.resampling import is_uneven, reweighted, systematic
from models.processes.armax.ma_filter import System, advance, follow, renew, start


@kernel
def log_likelihood(
    system: System,
    unit: int,
    values: np.ndarray,
    ar: np.ndarray,
    drift: np.ndarray,
    paths: tuple[np.ndarray, np.ndarray, np.ndarray],
    transition: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Estimate it for one unit, whose ``values`` are NaN in gaps. ``drift`` is by period and regime.

    ``paths`` are (period, particle): weights and breaks from their priors, and regimes. Given a ``transition``
    matrix, regimes are drawn from it instead, from equal chances in period zero.
    """
    weight, breaks, regimes = paths
    ma, first, count, size = system.ma[unit], system.first[unit], weight.shape[1], system.ma.shape[1] + 2
    covariances, means, gain = np.zeros((count, size, size)), np.zeros((count, size)), np.empty(size - 1)
    lags, regime = np.empty((count, ar.size)), np.empty(count, np.int64)
    shares, squares, totals, evidence = np.full(count, 1 / count), np.empty(count), np.empty(count), 0.0
    for particle in range(count):
        start(covariances[particle], ma, system.variance[unit, first] * weight[first, particle])
        lags[particle] = values[first - ar.size : first][::-1]
        regime[particle] = rng.integers(0, drift.shape[1])
        for _ in range(first - 1 if transition.size else 0):
            regime[particle] = choose(transition[regime[particle]], rng.random())
    for t in range(first, system.stop[unit]):
        for particle, covariance in enumerate(covariances):
            if not transition.size:
                regime[particle] = regimes[t, particle]
            elif t:
                regime[particle] = choose(transition[regime[particle]], rng.random())
            keep = 0.0 if t == first or breaks[t, particle] else 1.0
            renew(covariance, keep, system.break_variance[unit])
            variance = system.variance[unit, t] * weight[t, particle]
            totals[particle] = advance(covariance, ma, variance, 1.0, gain)
            regression, value = drift[t, regime[particle]], values[t]
            for lag in range(ar.size):
                regression += ar[lag] * lags[particle, lag]
            if np.isnan(value):
                expected = regression + keep * means[particle, 0] + means[particle, 1]
                value = expected + np.sqrt(totals[particle]) * rng.standard_normal()
            squares[particle] = follow(means, particle, keep, gain, value - regression) ** 2
            for lag in range(ar.size - 1, -1, -1):
                lags[particle, lag] = lags[particle, lag - 1] if lag else value
        if not np.isnan(values[t]):
            evidence += reweighted(shares, squares, totals)
        if is_uneven(shares):
            kept = systematic(shares, count, rng)
            covariances, means, lags, regime = covariances[kept], means[kept], lags[kept], regime[kept]
            shares[:] = 1 / count
    return evidence
