"""Collapsed Metropolis moves (Liu, 1994) for an ARMAX panel's MA terms and breaks, with the linear terms integrated out."""

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics.jit import kernel
from models.processes.armax.evidence import Series, grams
from models.processes.armax.ma_filter import from_partials
from models.processes.armax.pooling import Pool, eliminated, log_evidence, squares_about

_PROPOSALS = 2
"""The number for each coordinate of a move."""
_HELD = 1e6
"""A prior precision beyond which an MA term is as good as fixed."""


@kernel
def _straightened(partials: np.ndarray, curved: np.ndarray) -> np.ndarray:
    """Coordinates in which the ridge of year-on-year growth is a line, for the rows that are ``curved``.

    Its MA polynomial nearly has the factor 1 + L + L² + L³. The third partial autocorrelation is then near one, and
    of the first two the data fix only (1 + r₁)(1 + r₂). So they give way to a function of that, and their difference.
    """
    position = partials.copy()
    for row in np.flatnonzero(curved):
        first, second = np.exp(-2 * partials[row, 0]), np.exp(-2 * partials[row, 1])
        position[row, 0] = np.log(first + second + first * second) / 2
        position[row, 1] = partials[row, 0] - partials[row, 1]
    return position


@kernel
def _partials_at(position: np.ndarray, curved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `_straightened`, and the log of each row's Jacobian up to a constant."""
    partials, log_jacobians = position.copy(), np.zeros(len(position))
    for row in np.flatnonzero(curved):
        level, middle = np.exp(2 * position[row, 0]), np.cosh(position[row, 1])
        root = level / (middle + np.sqrt(middle**2 + level))
        partials[row, 0] = (position[row, 1] - np.log(root)) / 2
        partials[row, 1] = (-position[row, 1] - np.log(root)) / 2
        log_jacobians[row] = np.log1p(middle / (root + middle))
    return partials, log_jacobians


@kernel
def _own_density(
    series: Series, linear: Pool, ma: Pool, curved: np.ndarray, scale: np.ndarray, position: np.ndarray
) -> np.ndarray:
    partials, density = _partials_at(position * scale, curved)
    evidence = eliminated(grams(series, from_partials(partials)), linear, np.bool_(False))[1]
    for unit in range(len(partials)):
        density[unit] += evidence[unit]
        for i in range(partials.shape[1]):
            error = partials[unit, i] - ma.offset[unit, i] - ma.mean[i]
            density[unit] -= ma.precision[unit, i] / ma.variance[i] * error**2 / 2
    return density


@kernel
def move_own(
    series: Series, linear: Pool, ma: Pool, partials: np.ndarray, walk: Walk, rng: np.random.Generator
) -> np.ndarray:
    """Move each unit's MA terms. One that its prior holds fixed moves in that prior's standard deviations."""
    units, q = partials.shape
    curved, scale = np.full(units, q > 2), np.ones((units, q))
    for unit, i in np.ndindex(units, q):
        if ma.precision[unit, i] > _HELD:
            scale[unit, i] = ma.precision[unit, i] ** -0.5
            curved[unit] &= i > 1
    position = _straightened(partials, curved) / scale
    metropolis(_own_density, (series, linear, ma, curved, scale), position, walk, _PROPOSALS * q, rng)
    return _partials_at(position * scale, curved)[0]


@kernel
def _shift_density(
    series: Series, linear: Pool, ma: Pool, curved: np.ndarray, start: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    rows, log_jacobians = _partials_at(start + shift, curved)
    partials, mean = rows[:-1], rows[-1]
    density = log_jacobians.sum() + log_evidence(grams(series, from_partials(partials)), linear)
    for i in range(mean.size):
        squares = squares_about(ma, partials, mean[i], i)
        density -= ma.mean_precision[i] * (mean[i] - ma.mean_centre[i]) ** 2 / 2
        if ma.variance_shape[i] == np.inf:
            density -= squares / (2 * ma.variance[i])
        else:
            density -= (ma.variance_shape[i] + len(partials) / 2) * np.log(ma.variance_scale[i] + squares / 2)
    return np.full(1, density)


@kernel
def move_together(
    series: Series, linear: Pool, ma: Pool, partials: np.ndarray, walk: Walk, rng: np.random.Generator
) -> np.ndarray:
    """Shift all units' MA terms with their pooled mean.

    AR and MA roots that nearly cancel make a ridge, along which pooled units cannot move one by one.
    The linear terms' means and the MA terms' variances are integrated out, so both must be drawn next.
    """
    units, q = partials.shape
    curved, shift = np.full(units + 1, q > 2), np.zeros((1, q))
    start = _straightened(np.append(partials, ma.mean).reshape((units + 1, q)), curved)
    metropolis(_shift_density, (series, linear, ma, curved, start), shift, walk, _PROPOSALS * q, rng)
    rows = _partials_at(start + shift, curved)[0]
    for i in range(q):
        ma.mean[i] = rows[-1, i]
    return rows[:-1]


@kernel
def _break_density(
    series: Series, linear: Pool, ma: np.ndarray, priors: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """This also writes the variances at that position into the series."""
    values, log_prior = from_walk(position, priors)
    series.break_variance[:] = values
    return log_prior + eliminated(grams(series, ma), linear, np.bool_(False))[1]


@kernel
def move_break_variance(
    series: Series, linear: Pool, ma: np.ndarray, priors: np.ndarray, walk: Walk, rng: np.random.Generator
) -> None:
    """Large breaks and persistent errors explain the same data, so the size of breaks hardly moves given the lags."""
    position = to_walk(series.break_variance, priors)
    metropolis(_break_density, (series, linear, ma, priors), position, walk, 2 * _PROPOSALS, rng)
    series.break_variance[:] = from_walk(position, priors)[0]
