"""Comparisons of draws with exact answers, in Monte Carlo standard errors.

A chain is compared in its second moments as well as its means, and must have an ESS of `LEAST_ESS` in both, since
the tolerance widens as the ESS falls. `tests/test_oracles.py` shows that wrong chains fail every comparison.
"""

import itertools

import numpy as np
import pymc as pm
from pymc.logprob.utils import ParameterValueError
from scipy import stats
from scipy.special import softmax

import inference
from inference.checks.result import z_limit
from models.graph.expression import Expression, light_mode
from tests.support import moments

_ROUNDING = 1e-9
_ERROR_FREEDOM = 100
"""A chain's standard error is itself an estimate, about as good as one from this many replicates."""


def assert_marginals(draws, mean, variance, mean_error=0.0, variance_error=0.0):
    """Each element of the draws has this mean and variance. Call it with ``*`` and one of `moments`.

    ``draws`` is a posterior variable, or an array with the draws along axis 0. Compare the logs of a variable
    whose fourth moment is large or infinite.
    """
    draws = moments.as_draws(draws)
    mean, variance = np.asarray(mean, float), np.asarray(variance, float)
    mean_z = _z_values(draws, mean, variance, mean_error)
    square_z = _z_values(
        (draws - mean) ** 2, variance, 2 * variance**2, np.hypot(variance_error, np.square(mean_error))
    )
    # The mean of an indicator is its whole distribution.
    indicator = np.isin(draws, (0, 1)).all(axis=0) & np.isclose(variance, mean * (1 - mean))
    _assert_small({"means": mean_z, "variances": np.where(indicator, 0, square_z)})


def assert_moments(draws, mean, covariance):
    """Draws (sample, n) have this mean and this whole covariance matrix."""
    centred = np.reshape(draws, (len(draws), -1)) - np.ravel(mean)
    covariance = np.broadcast_to(covariance, (centred.shape[1],) * 2)
    variance = covariance.diagonal()
    row, column = np.triu_indices(variance.size)
    products, expected = centred[:, row] * centred[:, column], covariance[row, column]
    normal_variance = variance[row] * variance[column] + expected**2
    _assert_small(
        {
            "means": _z_values(centred, 0.0, variance),
            "covariances": _z_values(products, expected, normal_variance),
        }
    )


def assert_unbiased(replicates, expected, expected_error=0.0, *, largest_error):
    """Independent replicates of an estimate, whose variance has no exact value, average to ``expected``.

    It refuses a chain, and replicates so noisy that their average has a standard error above ``largest_error``.
    """
    replicates = moments.as_draws(replicates)
    count = len(replicates)
    centred = replicates - replicates.mean(axis=0)
    # The products have their own spread for a scale, which stays right if the replicates' variance comes in spells.
    products = centred[1:] * centred[:-1]
    serial = products.sum(axis=0) / np.maximum(np.sqrt((products**2).sum(axis=0)), _ROUNDING**2)
    assert serial.max() < z_limit(serial.size, count), "the replicates are not independent"
    error = np.sqrt(replicates.var(axis=0, ddof=1) / count + np.square(expected_error))
    z = (replicates.mean(axis=0) - expected) / np.maximum(error, _ROUNDING)
    _assert_small({"means": z}, min(count, _ERROR_FREEDOM))
    assert np.all(error <= largest_error), f"the standard errors are {error}"


def _z_values(values, expected, least_variance, expected_error=0.0):
    """The variance has a floor, because a chain that missed a rare outcome understates its own error."""
    error = np.hypot(moments.standard_error(values, least_variance), expected_error)
    return (values.mean(axis=0) - expected) / np.maximum(error, _ROUNDING)


def _assert_small(z_values, replicates=_ERROR_FREEDOM):
    limit = z_limit(sum(np.size(z) for z in z_values.values()), replicates)
    for name, z in z_values.items():
        assert np.abs(z).max() < limit, f"the {name} have z values {np.round(z, 1)}, beyond {limit:.1f}"


def assert_frequencies(outcomes, probabilities):
    """Independent draws of an index follow these probabilities. Rare outcomes are pooled."""
    assert moments.effective_size(moments.as_draws(outcomes)) >= moments.LEAST_ESS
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
    # Each label's states, and each pair of labels' states. State 0 is implied by the others.
    row, column = np.triu_indices(paths.shape[1] * (states - 1))

    def indicators(labels):
        is_in = (labels[:, :, None] == np.arange(1, states)).reshape(len(labels), -1)
        return is_in[:, row] & is_in[:, column]

    assert_marginals(indicators(drawn), *moments.weighted(indicators(paths), exact))
    return exact


def draws_of(model, count=2500):
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(model).rows)
    return inference.sample(model, count, tune=200, chains=1, seed=1, progressbar=False).posterior


def assert_same_posterior(model, names):
    """Our steps and NUTS agree."""
    ours = inference.sample(model, 4000, chains=2, cores=1, seed=0, progressbar=False).posterior
    nuts = pm.sample(
        1000, chains=2, cores=1, model=model, random_seed=0, target_accept=0.95, progressbar=False
    ).posterior
    for name in names:
        assert_marginals(ours[name], *moments.of_reference(nuts[name]))
