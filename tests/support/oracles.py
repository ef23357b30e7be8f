"""Comparisons of draws with exact answers, in Monte Carlo standard errors."""

import numpy as np
from scipy import stats

from inference.checks.result import z_limit
from inference.sampling.chains import light_mode

BATCHES = 40


def assert_means(draws, expected, expected_error=0.0):
    """The mean over axis 0 is as expected. Batch means allow for autocorrelation."""
    draws = np.asarray(draws, float)
    batches = draws[: len(draws) // BATCHES * BATCHES].reshape(BATCHES, -1, *draws.shape[1:]).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / BATCHES + np.square(expected_error))
    z = (batches.mean(axis=0) - expected) / np.maximum(error, 1e-9)
    assert np.abs(z).max() < z_limit(z.size, BATCHES), f"z values {np.round(z, 1)}"


def assert_moments(draws, mean, covariance):
    """Draws (sample, n) have this mean and covariance."""
    centred = np.reshape(draws, (len(draws), -1)) - np.ravel(mean)
    assert_means(centred, 0.0)
    assert_means(centred[:, :, None] * centred[:, None, :], covariance)


def assert_frequencies(outcomes, probabilities):
    """Independent draws of an index follow these probabilities. Rare outcomes are pooled."""
    counts = np.bincount(outcomes, minlength=len(probabilities))
    expected = np.asarray(probabilities) * len(outcomes)
    assert not counts[expected == 0].any()
    rare = (expected < 10) & (expected > 0)
    counts, expected = (np.append(x[expected >= 10], x[rare].sum()) for x in (counts, expected))
    possible = expected > 0
    assert stats.chisquare(counts[possible], expected[possible]).pvalue > 1e-4


def initial_point(model):
    with light_mode():
        return model.initial_point(0)


def run_step(step, point, draws, read, tune=200, seed=0):
    """``read(point)`` after each of many calls of one step."""
    step.rng = np.random.default_rng(seed)
    kept = []
    for sweep in range(tune + draws):
        if sweep == tune:
            step.stop_tuning()
        point, _ = step.step(point)
        kept.append(read(point))
    return np.array(kept[tune:])
