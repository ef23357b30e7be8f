"""A Rao-Blackwellised particle filter (Chen and Liu, 2000): each particle has parameters, weights and a Kalman filter."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.resampling import is_uneven, reweighted, systematic
from models.processes.components.kalman import Components, period_of, prior_of
from models.processes.components.recursion import condition, predict


@kernel
def log_likelihoods(
    given: Components,
    by_person: np.ndarray,
    by_period: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each unit's log likelihood. ``given`` has a row for each particle, with weights that are independent over time.

    ``by_person`` (particle) and ``by_period`` (particle, period) are the importance ratios of those rows. The first
    enters last, so that resampling keeps large variances for late outliers.
    """
    count = by_person.size
    evidence = np.zeros(len(values))
    squares, variances = np.empty((2, count))
    for unit in range(len(values)):
        moments = [prior_of(given, at) for at in range(count)]
        origin, shares = np.arange(count), np.full(count, 1 / count)
        end = values.shape[1]
        while end > first[unit] and np.isnan(values[unit, end - 1]):
            end -= 1
        for t in range(first[unit], end):
            seen = not np.isnan(values[unit, t])
            # Each unit pairs parameters and weights anew, so that the units' Monte Carlo errors are less alike.
            turn = int(rng.integers(0, count))
            for at in range(count):
                row = at + turn - count * (at + turn >= count)
                shares[at] *= by_period[row, t]
                slope, shock, noise = period_of(given, origin[at], row, t, first[unit])
                moments[at] = predict(moments[at], slope, shock)
                if seen:
                    moments[at], error, precision = condition(moments[at], values[unit, t], noise, 1.0)
                    squares[at], variances[at] = error * error, 1 / precision
            if seen:
                evidence[unit] += reweighted(shares, squares, variances)
                if is_uneven(shares):
                    kept = systematic(shares, count, rng)
                    moments, origin = [moments[at] for at in kept], origin[kept]
                    shares[:] = 1 / count
        evidence[unit] += np.log((shares * by_person[origin]).sum())
    return evidence
