"""A particle filter over a person's parameters and weights, with a Kalman filter in each particle."""

import numpy as np

from models.numerics.jit import kernel
from models.numerics.resampling import is_uneven, reweighted, systematic
from models.processes.components.kalman import Components, cell_of, own_of


@kernel
def log_likelihoods(
    given: Components,
    by_person: np.ndarray,
    by_period: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Of each unit. ``given`` has a row for each particle, with weights independent over time.

    ``by_person`` (particle) and ``by_period`` (particle, period) are the priors' densities over those of the proposals
    from which the rows were drawn. The first enters last, so that resampling keeps large variances for late outliers.
    """
    count = by_person.size
    evidence, (squares, totals) = np.zeros(len(values)), np.empty((2, count))
    for unit in range(len(values)):
        # The state, the effect, and their variances and covariance.
        moments, origin, shares = np.zeros((count, 5)), np.arange(count), np.full(count, 1 / count)
        for at in range(count):
            start, loading = own_of(given.start_variance, at), own_of(given.loading, at)
            moments[at, 2], moments[at, 3], moments[at, 4] = (
                start,
                loading * start,
                loading * loading * start + own_of(given.effect_variance, at),
            )
        end = values.shape[1]
        while end > first[unit] and np.isnan(values[unit, end - 1]):
            end -= 1
        for t in range(first[unit], end):
            seen, turn = not np.isnan(values[unit, t]), int(rng.integers(0, count))
            for at in range(count):
                state, effect, var_state, covariance, var_effect = (
                    moments[at, 0],
                    moments[at, 1],
                    moments[at, 2],
                    moments[at, 3],
                    moments[at, 4],
                )
                # Each unit pairs parameters and weights anew, so that the units' errors are less alike.
                own, row = origin[at], at + turn - count * (at + turn >= count)
                shares[at] *= by_period[row, t]
                if t > first[unit]:
                    slope = own_of(given.slope, own)
                    state, covariance = slope * state, slope * covariance
                    var_state = slope * slope * var_state + own_of(given.shock_variance, own) * cell_of(
                        given.shock_weight, row, t
                    )
                if seen:
                    with_state, with_effect = var_state + covariance, var_effect + covariance
                    totals[at] = max(with_state + with_effect, 0.0) + own_of(
                        given.noise_variance, own
                    ) * cell_of(given.noise_weight, row, t)
                    error, inverse = values[unit, t] - state - effect, 1 / totals[at]
                    squares[at] = error * error
                    state, effect = (
                        state + with_state * inverse * error,
                        effect + with_effect * inverse * error,
                    )
                    var_state -= with_state * inverse * with_state
                    covariance -= with_state * inverse * with_effect
                    var_effect -= with_effect * inverse * with_effect
                moments[at, 0], moments[at, 1], moments[at, 2], moments[at, 3], moments[at, 4] = (
                    state,
                    effect,
                    var_state,
                    covariance,
                    var_effect,
                )
            if seen:
                evidence[unit] += reweighted(shares, squares, totals)
                if is_uneven(shares):
                    kept = systematic(shares, count, rng)
                    moments, origin = moments[kept], origin[kept]
                    shares[:] = 1 / count
        evidence[unit] += np.log((shares * by_person[origin]).sum())
    return evidence
