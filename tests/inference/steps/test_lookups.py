"""Gamma, inverse gamma, beta and Dirichlet priors are conjugate through indexing, factors and roots."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import inference
from inference import checks
from models.distributions import MarkovChain
from models.graph.expression import Expression
from tests.support.moments import of_dirichlet, of_distribution
from tests.support.oracles import assert_marginals, assert_moments, assert_unbiased, initial_point, run_step

GROUP, Y, COUNTS = np.array([0, 1, 1, 0, 1]), np.array([0.3, 1.2, 0.4, 2.0, 0.9]), np.array([0, 2, 1, 0, 2])
FACTOR = np.array([1, 2, 0.5, 3, 1])


def drawn(model, draws=1200):
    [step], read = inference.gibbs_steps(model), Expression.of(model, model.free_RVs)
    assert checks.agreement(model, pairs=1)
    return run_step(step, initial_point(model), draws, lambda point: read(point)[0], tune=0)


@pytest.mark.parametrize(
    ("prior", "child", "shape", "rate"),
    [
        (pm.InverseGamma, lambda v: pm.Normal("y", 0, pt.sqrt(v)[GROUP], observed=Y), 0.5, Y**2 / 2),
        (
            pm.InverseGamma,
            lambda v: pm.Normal("y", 0, (FACTOR * v[GROUP]) ** 0.5, observed=Y),
            0.5,
            Y**2 / 2 / FACTOR,
        ),
        (pm.Gamma, lambda v: pm.Normal("y", 0, tau=v[GROUP], observed=Y), 0.5, Y**2 / 2),
        (pm.Gamma, lambda v: pm.HalfNormal("y", 2 / pt.sqrt(v[GROUP]), observed=Y), 0.5, Y**2 / 8),
        (pm.Gamma, lambda v: pm.Poisson("y", FACTOR * v[GROUP], observed=COUNTS), COUNTS, FACTOR),
        (pm.Gamma, lambda v: pm.Exponential("y", v[GROUP], observed=Y), 1, Y),
        (pm.Gamma, lambda v: pm.Gamma("y", 3, v[GROUP], observed=Y), 3, Y),
        (
            pm.Gamma,
            lambda v: pm.Poisson("y", pt.concatenate([v, [9.0]])[[0, 1, 1, 0, 2]], observed=COUNTS),
            [0, 2, 1, 0, 0],
            [1, 1, 1, 1, 0],
        ),
    ],
)
def test_the_known_gamma(prior, child, shape, rate):
    with pm.Model() as model:
        child(prior("v", 3, 2, shape=2))
    shape, rate = (own + np.bincount(GROUP, added + np.zeros(5)) for own, added in ((3, shape), (2, rate)))
    assert_moments(drawn(model) ** (1 if prior is pm.Gamma else -1), shape / rate, np.diag(shape / rate**2))


def test_the_known_dirichlet_and_beta():
    with pm.Model() as rows:
        pm.Categorical("y", pm.Dirichlet("p", np.ones((2, 3)))[GROUP], observed=COUNTS)
    assert_marginals(drawn(rows), *of_dirichlet([[3, 1, 1], [1, 2, 3]]))
    with pm.Model() as rates:
        pm.Binomial("y", 3, pm.Beta("p", 1, 2, shape=2)[GROUP], observed=COUNTS)
    assert_marginals(drawn(rates), *of_distribution(stats.beta([1, 6], [8, 6])))


def test_rows_of_a_sparse_dirichlet_lie_at_a_corner():
    with pm.Model() as model:
        MarkovChain("s", [1, 0, 0], pm.Dirichlet("p", [[0.001, 0.002, 0.001]] * 3), 1, observed=[0])
    [step], read = inference.gibbs_steps(model), Expression.of(model, model.free_RVs)
    rows = run_step(step, initial_point(model), 1200, lambda point: read(point)[0], tune=0)
    assert_marginals(rows, *of_dirichlet([0.001, 0.002, 0.001]))
    squares = (2 * 0.001 * 1.001 + 0.002 * 1.002) / (0.004 * 1.004)
    assert_unbiased((rows**2).sum(axis=-1).ravel(), squares, largest_error=0.001)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pm.Normal("y", 0, pm.InverseGamma("v", 3, 2), observed=Y),
        lambda: pm.Normal("y", 0, pt.sqrt(pm.Gamma("v", 3, 2)), observed=Y),
        lambda: pm.Normal("y", 0, pt.sqrt(1 + pm.InverseGamma("v", 3, 2)), observed=Y),
        lambda: pm.Normal("y", v := pm.InverseGamma("v", 3, 2), pt.sqrt(v), observed=Y),
        lambda: pm.Poisson(
            "y", (v := pm.Gamma("v", 3, 2, shape=2))[GROUP] ** 2 / v[1 - GROUP], observed=COUNTS
        ),
        lambda: pm.Poisson("y", pm.Gamma("v", 3, 2, shape=2).sum(), observed=COUNTS),
        lambda: pm.Categorical("y", 0.1 + 0.7 * pm.Dirichlet("v", np.ones(3)), observed=COUNTS),
        lambda: pm.Bernoulli("y", pm.Beta("v", 1, 1) / 2, observed=GROUP),
    ],
)
def test_what_is_not_conjugate_is_left_to_nuts(make):
    with pm.Model() as model:
        make()
    assert inference.gibbs_steps(model).rows[0].step == "NUTS"


def test_a_posterior_predictive_does_not_double_the_data():
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("v", 3, 2), observed=COUNTS)
        pm.sample_posterior_predictive(
            inference.sample(model, 5, tune=0, chains=1, progressbar=False), progressbar=False
        )
    assert_moments(drawn(model), 8 / 7, 8 / 49)
