"""The forecast's draws of what is personal, under priors with and without moves of their own, against quadrature."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from models.distributions import ErrorComponents, InverseChiSquared
from models.earnings.population import Population
from models.earnings.profile import People
from models.earnings.simulation import given_history
from models.forecasting.draws import Draws
from tests.support.moments import quadrature, weighted
from tests.support.oracles import assert_marginals

PEOPLE, DRAWS = 2, 1500
HISTORY = np.array([0.3, np.nan, 1.8])


def drawn(**priors):
    """The draws of the variable ``own``, for people who all have one history."""
    residuals, first = np.tile(HISTORY, (PEOPLE, 1)), np.zeros(PEOPLE, np.int64)
    people = People(residuals, first, np.zeros(residuals.shape), np.zeros(residuals.shape, bool))
    with pm.Model() as model:
        given = {"slope": 0.8, "start_variance": 0.5, "shock_variance": 0.1, "noise_variance": 0.3}
        given |= {argument: prior() for argument, prior in priors.items()}
        ErrorComponents("residual", people.seen, first, **given, observed=people.observed)
    rng, posterior = np.random.default_rng(0), xr.Dataset(coords={"chain": [0], "draw": [0]})
    population = Population(Draws(model, posterior, rng), people, range(3), newcomers=True)
    chain = given_history(population, [0] * DRAWS, slice(None), residuals, first, people.capped, rng)
    return np.array([personal["own"] for _, personal, _ in chain])


def log_likelihood(slope=0.8, noise=(0.3, 0.3)):
    later = slope**4 * 0.5 + (1 + slope**2) * 0.1
    states = np.array([[0.5, slope**2 * 0.5], [slope**2 * 0.5, later]])
    return stats.multivariate_normal.logpdf(HISTORY[::2], cov=states + np.diag(noise))


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (lambda: InverseChiSquared("own", 4, 0.3, shape=PEOPLE), stats.invgamma(2, scale=0.6)),
        (lambda: pm.Weibull("own", 2, 0.5, shape=PEOPLE), stats.weibull_min(2, scale=0.5)),
    ],
)
def test_a_personal_variance(prior, law):
    exact = quadrature(
        lambda log: law.logpdf(np.exp(log)) + log + log_likelihood(noise=np.exp([log, log])), -8, 8
    )
    assert_marginals(np.log(drawn(noise_variance=prior)), *exact)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (lambda: pm.TruncatedNormal("own", 0, 0.5, lower=0, upper=1, shape=PEOPLE), stats.halfnorm(0, 0.5)),
        (lambda: pm.Beta("own", 3, 2, shape=PEOPLE), stats.beta(3, 2)),
    ],
)
def test_a_personal_slope(prior, law):
    exact = quadrature(lambda slope: law.logpdf(slope) + log_likelihood(slope), 1e-6, 1 - 1e-6)
    assert_marginals(drawn(slope=prior), *exact)


def test_a_personal_class():
    classes = np.arange(4)
    chances = stats.binom.pmf(classes, 3, 0.3) * np.exp([log_likelihood(0.3 * each) for each in classes])
    draws = drawn(slope=lambda: 0.3 * pm.Binomial("own", 3, 0.3, shape=PEOPLE))
    assert_marginals(draws, *weighted(classes, chances / chances.sum()))


@pytest.mark.parametrize(
    "prior",
    [
        lambda: InverseChiSquared("own", 4, shape=(PEOPLE, 3)),
        lambda: pm.InverseGamma("own", 2, 2, shape=(PEOPLE, 3)),
    ],
)
def test_weights(prior):
    logs = np.reshape(np.meshgrid(*[np.linspace(-3, 7, 41)] * 2), (2, -1)).T
    densities = (stats.invgamma.logpdf(np.exp(logs), 2, scale=2) + logs).sum(axis=1)
    chances = np.exp(densities + [log_likelihood(noise=0.3 * np.exp(each)) for each in logs])
    assert_marginals(np.log(drawn(noise_weight=prior)[:, 0, ::2]), *weighted(logs, chances / chances.sum()))
