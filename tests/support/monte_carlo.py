"""Compare draws with exact answers, in Monte Carlo standard errors."""

import numpy as np
import pymc as pm
from scipy import integrate, special

import inference
from benchmarks.measuring import least_ess

DRAWS = ["chain", "draw"]


def draws_of(model, count=2500):
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(model).rows)
    return inference.sample(model, count, tune=200, chains=1, seed=1, progressbar=False).posterior


def assert_mean(draws, expected, expected_error=0):
    draws = draws.astype(float)
    error = np.sqrt(draws.var(DRAWS).values / least_ess(draws) + expected_error**2)
    assert np.all(np.abs(draws.mean(DRAWS).values - expected) < 4 * error)


def quadrature(log_density, low, high):
    """The mean."""
    grid = np.linspace(low, high, 300)
    density = np.exp([log_density(each) for each in grid])
    return integrate.trapezoid(grid * density) / integrate.trapezoid(density)


def importance_mean(prior_draws, log_likelihoods):
    """With its standard error."""
    weights = special.softmax(log_likelihoods)
    mean = np.tensordot(weights, prior_draws, 1)
    return mean, np.sqrt(np.tensordot(weights**2, (prior_draws - mean) ** 2, 1))


def assert_same_posterior(model, names):
    """By our steps and by NUTS."""
    ours = inference.sample(model, 4000, chains=2, cores=1, seed=0, progressbar=False).posterior
    nuts = pm.sample(
        1000, chains=2, cores=1, model=model, random_seed=0, target_accept=0.95, progressbar=False
    ).posterior
    for name in names:
        assert_mean(
            ours[name],
            nuts[name].mean(DRAWS).values,
            nuts[name].std(DRAWS).values / least_ess(nuts[name]) ** 0.5,
        )
