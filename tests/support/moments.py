"""Exact means and variances to hold draws against, and the effective sample size that says how closely."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import fft, special

LEAST_ESS = 200
"""With fewer effective draws, four standard errors of a mean exceed 0.28 standard deviations."""


class Moments(NamedTuple):
    """The mean and variance of each element, with their standard errors if they are themselves estimates."""

    mean: Any
    variance: Any
    mean_error: Any = 0.0
    variance_error: Any = 0.0


def of_distribution(frozen):
    """The moments of a distribution of ``scipy.stats``."""
    return Moments(frozen.mean(), frozen.var())


def of_indicators(probability):
    probability = np.asarray(probability, float)
    return Moments(probability, probability * (1 - probability))


def of_dirichlet(concentration):
    """The last axis holds the categories."""
    total = np.sum(concentration, axis=-1, keepdims=True)
    mean = concentration / total
    return Moments(mean, mean * (1 - mean) / (total + 1))


def weighted(values, weights):
    """The moments over axis 0 of enumerated values or of a grid. The weights need not sum to one."""
    values, weights = np.asarray(values, float), np.asarray(weights) / np.sum(weights)
    mean = np.tensordot(weights, values, 1)
    return Moments(mean, np.tensordot(weights, (values - mean) ** 2, 1))


def quadrature(log_density, low, high, of=np.asarray):
    """The moments of a scalar, or of a function ``of`` it, by the midpoint rule."""
    grid = low + (high - low) * (np.arange(300) + 0.5) / 300
    return weighted(of(grid), special.softmax([log_density(each) for each in grid]))


def importance_moments(prior_draws, log_likelihoods, variances=0.0):
    """Posterior moments by self-normalised importance sampling from the prior.

    If each of ``prior_draws`` is a conditional mean, ``variances`` are the conditional variances.
    """
    weights, size = special.softmax(log_likelihoods), importance_size(log_likelihoods)
    assert size >= LEAST_ESS, f"the importance sample has an ESS of {size:.0f}; draw more"

    def average(values):
        mean = np.tensordot(weights, values, 1)
        return mean, np.sqrt(np.tensordot(weights**2, (values - mean) ** 2, 1))

    mean, mean_error = average(prior_draws)
    variance, variance_error = average((prior_draws - mean) ** 2 + variances)
    return Moments(mean, variance, mean_error, variance_error)


def importance_size(log_weights):
    """Kish's effective sample size."""
    return 1 / np.sum(special.softmax(log_weights) ** 2)


def of_reference(draws):
    """The moments of another sampler's draws."""
    draws = as_draws(draws)
    squares = (draws - draws.mean(axis=0)) ** 2
    return Moments(draws.mean(axis=0), squares.mean(axis=0), standard_error(draws), standard_error(squares))


def as_draws(draws):
    """An array with the draws along axis 0. The chains of a posterior variable are put end to end."""
    if isinstance(draws, xr.DataArray) and "chain" in draws.dims:
        return np.concatenate(draws.transpose("chain", "draw", ...).values).astype(float)
    return np.asarray(draws, float)


def standard_error(draws, least_variance=0.0):
    """The Monte Carlo error of each mean over axis 0. It refuses draws whose ESS is too small for a test."""
    size = effective_size(draws)
    assert size.min() >= LEAST_ESS, (
        f"the ESS is {size.min():.0f} of {len(draws)} draws, at element {size.argmin()}; {LEAST_ESS} are needed"
    )
    return np.sqrt(np.maximum(draws.var(axis=0), least_variance) / size)


def effective_size(draws):
    """The ESS of each mean over axis 0, by Geyer's (1992) initial monotone sequence, and at most the draws."""
    count, correlation = len(draws), autocorrelation(draws)
    pairs = correlation[0 : count - 1 : 2] + correlation[1:count:2]
    monotone = np.minimum.accumulate(pairs.clip(min=0), axis=0)
    return count / np.maximum(2 * monotone.sum(axis=0) - 1, 1)


def autocorrelation(draws):
    """At every lag, along axis 0. It is zero for an element that varies only by rounding errors."""
    count = len(draws)
    spectrum = fft.rfft(draws - draws.mean(axis=0), 2 * count, axis=0)
    covariance = fft.irfft(np.abs(spectrum) ** 2, axis=0)[:count]
    varies = np.ptp(draws, axis=0) > 1e-10 * np.abs(draws).max(axis=0)
    return covariance / np.where(varies & (covariance[0] > 0), covariance[0], np.inf)
