"""A draw of the common factor's whole path, given the units' latent rates and with their intercepts integrated out.

The intercepts drift, so a draw given them would pin the factor's slow swings. Without them, a unit's residuals are a
random walk plus noise, and the path is the coefficient of a regression with such errors.
"""

import numpy as np
from scipy import linalg

from models.numerics import gaussian
from models.numerics.jit import kernel
from models.processes.growth.system import GrowthPanel


def draw_change(factor: GrowthPanel, units: GrowthPanel, rng: np.random.Generator) -> np.ndarray:
    """The new path less the present one."""
    given, periods = units.given, units.modelled.shape[1]
    # The factor's own errors are this matrix times its path, plus what the path does not change.
    polynomial = np.append(1, -factor.given.ar[0])[:periods]
    differences = np.tril(linalg.toeplitz(np.pad(polynomial, (0, periods - polynomial.size))))
    weighted = differences.T / factor.variance
    precision, shift = weighted @ differences, -weighted @ factor.errors(factor.filter().states(rng))[0]

    own = _precisions(
        units.modelled, units.variance, np.array(given.drift_variance), float(given.intercept_variance)
    )
    pulls = (own @ units.residuals(units.filter().states(rng))[..., None])[..., 0]
    for lag, loading in enumerate(given.loading.T):
        shift[: periods - lag] += (loading @ pulls)[lag:]
        for other, total in enumerate(np.tensordot(loading * given.loading.T, own, 1)):
            precision[: periods - lag, : periods - other] += total[lag:, other:]
    return gaussian.draw(precision, shift, rng)


@kernel
def _precisions(
    modelled: np.ndarray, variance: np.ndarray, drift_variance: np.ndarray, start_variance: float
) -> np.ndarray:
    """The (unit, period, period) inverse covariances of random walks plus noise.

    They are the covariances of the smoothing errors (Durbin and Koopman, 2012, sections 2.5 and 4.7).
    """
    units, periods = modelled.shape
    found, gain, weight = np.empty((units, periods, periods)), np.empty(periods), np.empty(periods)
    for unit in range(units):
        uncertainty, later = start_variance, 0.0
        for t in range(periods):
            weight[t] = modelled[unit, t] / (uncertainty + variance[unit, t])
            gain[t] = uncertainty * weight[t]
            uncertainty = uncertainty * (1 - gain[t]) + modelled[unit, t] * drift_variance[unit]
        for t in range(periods - 1, -1, -1):
            found[unit, t, t] = weight[t] + gain[t] ** 2 * later
            carried = weight[t] - (1 - gain[t]) * gain[t] * later
            for s in range(t - 1, -1, -1):
                found[unit, s, t] = found[unit, t, s] = -gain[s] * carried
                carried *= 1 - gain[s]
            later = weight[t] + (1 - gain[t]) ** 2 * later
    return found
