"""Comparisons of draws with exact answers, in Monte Carlo standard errors."""

import itertools

import numpy as np
from pymc.logprob.utils import ParameterValueError
from scipy import stats
from scipy.special import softmax

from inference.checks.result import z_limit
from models.graph.expression import Expression, light_mode

BATCHES = 40


def assert_means(draws, expected, expected_error=0.0, least_error=0.0):
    """The mean over axis 0 is as expected. Batch means allow for autocorrelation."""
    draws = np.asarray(draws, float)
    batches = draws[: len(draws) // BATCHES * BATCHES].reshape(BATCHES, -1, *draws.shape[1:]).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / BATCHES + np.square(expected_error))
    z = (batches.mean(axis=0) - expected) / np.maximum(error, np.maximum(least_error, 1e-9))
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
    step.rng, step.tuning_sweeps = np.random.default_rng(seed), tune
    kept = []
    for sweep in range(tune + draws):
        if sweep == tune:
            step.stop_tuning()
        point, _ = step.step(point)
        kept.append(read(point))
    return np.array(kept[tune:])


def assert_enumerated(model, step, draws=1200, states=2):
    """A step of labels visits them as the graph's logp says, the rest held still. Returns their probabilities."""
    point, [name], logp = initial_point(model), step.var_names, Expression([model.logp()])

    def density(labels):
        try:
            return logp(point | {name: labels.reshape(point[name].shape)})[0]
        except ParameterValueError:
            return -np.inf

    paths = np.array(list(itertools.product(range(states), repeat=point[name].size)), "int16")
    exact = softmax([density(path) for path in paths])
    point[name] = paths[exact.argmax()].reshape(point[name].shape)
    drawn = run_step(step, point, draws, lambda point: point[name].ravel(), tune=5)
    assert not (exact[drawn @ states ** np.arange(paths.shape[1])[::-1]] == 0).any()
    # The mean of each label, and of each product of two. Rare ones may never show in a batch, so errors have a floor.
    moments, found = ((each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in (paths, drawn))
    expected = exact @ moments
    assert_means(
        found, expected, least_error=np.sqrt(np.maximum(exact @ moments**2 - expected**2, 0) / draws)
    )
    return exact
