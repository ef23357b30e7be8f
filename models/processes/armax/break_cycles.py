"""Many quick Gibbs cycles for one series with breaks, which few large breaks and many small ones both explain."""

from typing import NamedTuple

import numpy as np

from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics.jit import kernel
from models.processes.armax import ma_filter
from models.processes.armax.ma_breaks import draw_breaks
from models.processes.armax.ma_filter import System


class Series(NamedTuple):
    """A panel of one unit. Its system, scales, coefficients and weights change in place."""

    system: System
    columns: np.ndarray
    """(1, period, column): the regressors, and then the outcome."""
    urn: np.ndarray
    """(1, 2): the beta prior of the rate of breaks, which is integrated out."""
    scales: np.ndarray
    """(1, 2): the variance of a new level, and the unit's factor in that of its errors."""
    scale_priors: np.ndarray
    coefficients: np.ndarray
    """(3, regressor): their values, prior means and prior precisions."""
    weights: np.ndarray
    """(3, period): their values, and their inverse gamma priors. With no periods if they stay."""


@kernel
def _evidence(series: Series, scales: np.ndarray) -> tuple[float, np.ndarray]:
    """With the coefficients integrated out; and the lower triangle that eliminating them leaves."""
    first, stop, ma, variance, breaks, _ = series.system
    system = System(
        first, stop, ma, variance * (scales[0, 1] / series.scales[0, 1]), breaks, scales[0, :1].copy()
    )
    products, logs = ma_filter.grams(system, series.columns)
    form, (_, mean, precision), count = products[0], series.coefficients, series.coefficients.shape[1]
    for i in range(count):
        form[i, i] += precision[i]
        form[count, i] += precision[i] * mean[i]
    for pivot in range(count):
        logs[0] += np.log(form[pivot, pivot])
        for i in range(pivot + 1, count + 1):
            for j in range(pivot + 1, i + 1):
                form[i, j] -= form[i, pivot] * form[j, pivot] / form[pivot, pivot]
    return -0.5 * (logs[0] + form[count, count]), form


@kernel
def _move_scales(series: Series, proposals: int, rng: np.random.Generator) -> np.ndarray:
    """And draw the coefficients after them. Returns the (1, period) residuals."""
    position = to_walk(series.scales, series.scale_priors)
    scales, prior = from_walk(position, series.scale_priors)
    evidence, form = _evidence(series, scales)
    density = evidence + prior[0]
    for _ in range(proposals):
        proposal, size = position.copy(), rng.standard_normal() * (0.5 + 1.5 * rng.random())
        proposal[0, 0] += size
        proposal[0, 1] += 0.25 * rng.standard_normal() - 0.3 * rng.random() * size
        values, prior = from_walk(proposal, series.scale_priors)
        evidence, own = _evidence(series, values)
        if evidence + prior[0] - density > -rng.standard_exponential():
            position, scales, density, form = proposal, values, evidence + prior[0], own
    series.system.variance[0] *= scales[0, 1] / series.scales[0, 1]
    series.scales[0], series.system.break_variance[0] = scales[0], scales[0, 0]
    drawn, count = series.coefficients[0], series.coefficients.shape[1]
    residuals = series.columns[:, :, count].copy()
    for i in range(count - 1, -1, -1):
        pull = form[count, i] + np.sqrt(form[i, i]) * rng.standard_normal()
        for j in range(i + 1, count):
            pull -= form[j, i] * drawn[j]
        drawn[i] = pull / form[i, i]
        for t in range(residuals.shape[1]):
            residuals[0, t] -= drawn[i] * series.columns[0, t, i]
    return residuals


@kernel
def _draw_weights(series: Series, residuals: np.ndarray, rng: np.random.Generator) -> None:
    system, (weights, shape, scale) = series.system, series.weights
    errors, first, q = (
        ma_filter.draw_errors(system, residuals, rng)[0][0],
        system.first[0],
        system.ma.shape[1],
    )
    for t in range(weights.size):
        rest, squares = system.variance[0, t] / weights[t], 0.0
        count = (first <= t < system.stop[0]) + q * (t == first)
        for back in range(count):
            squares += errors[t + q - back] ** 2
        weights[t] = (scale[t] + squares / (2 * rest)) / max(rng.standard_gamma(shape[t] + count / 2), 1e-300)
        system.variance[0, t] = rest * weights[t]


@kernel
def cycle(series: Series, cycles: int, proposals: int, rng: np.random.Generator) -> np.ndarray:
    """With so many ``proposals`` for the scales in each. Returns the variance of a new level after each."""
    sizes, noise = np.empty(cycles), np.empty_like(series.system.variance)
    for at in range(cycles):
        residuals = _move_scales(series, proposals, rng)
        if series.weights.size:
            _draw_weights(series, residuals, rng)
        for t in range(noise.shape[1]):
            noise[0, t] = rng.logistic()
        series.system.breaks[:] = draw_breaks(series.system, residuals, noise, series.urn)
        sizes[at] = series.scales[0, 0]
    return sizes
