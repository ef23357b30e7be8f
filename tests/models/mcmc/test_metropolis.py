"""Adaptive Metropolis, and the priors that kernels can evaluate."""

import numpy as np
import pymc as pm
import pytest

from inference.steps.records import Records, has_record
from models.distributions import InverseChiSquared, VarianceNormal
from models.graph.expression import Expression
from models.graph.structure import Graph, Writer
from models.mcmc import scalar_priors
from models.mcmc.metropolis import metropolis, new_walk
from models.numerics.jit import kernel
from tests.support.oracles import assert_moments


@pytest.mark.parametrize(
    ("law", "arguments"),
    [
        (pm.Normal, {"mu": [1e6, 0], "sigma": 2}),
        (VarianceNormal, {"mean": 1, "variance": 2, "factor": 3}),
        (pm.HalfNormal, {"sigma": 2}),
        (pm.TruncatedNormal, {"mu": 1, "sigma": 2, "lower": -1, "upper": 3}),
        (pm.TruncatedNormal, {"mu": 1, "sigma": 2, "upper": 3}),
        (pm.LogNormal, {"mu": 1, "sigma": 2}),
        (pm.Gamma, {"alpha": [1, 3], "beta": 2}),
        (pm.Exponential, {"lam": 2}),
        (pm.InverseGamma, {"alpha": 3, "beta": 2}),
        (InverseChiSquared, {"freedom": 3, "scale": 2}),
        (pm.Beta, {"alpha": [1, 3], "beta": 2}),
        (pm.Uniform, {"lower": 1, "upper": 5}),
    ],
)
def test_a_record_is_the_graphs_prior(law, arguments):
    with pm.Model() as model:
        rv = law("x", **arguments, shape=2)
    assert has_record(Graph(model), rv)
    read, logp, found = Records(model, [rv]), Expression([model.logp(jacobian=False)]), []
    for value in pm.draw(rv, 3, random_seed=0, mode="FAST_COMPILE"):
        values, priors = read(point := Writer(model, rv)({}, value))
        position = scalar_priors.to_walk(values, priors)
        (back, density), further = (scalar_priors.from_walk(position + step, priors) for step in (0, 1e-4))
        own = scalar_priors.total_log_density(values, priors)
        assert back[:, 0] == pytest.approx(value)
        assert density.sum() - own == pytest.approx(np.log((further[0] - back) / 1e-4).sum(), abs=1e-3)
        found.append(own - logp(point)[0])
    assert np.ptp(found) < 1e-6


def test_a_prior_that_a_transform_cuts_has_no_record():
    with pm.Model() as model:
        cut = pm.distributions.transforms.Interval(0.0, 1.0)
        rvs = (
            pm.Normal("a", default_transform=cut),
            pm.Uniform("b", -1, 2, default_transform=cut),
            pm.Laplace("c", 0, 1),
        )
    assert not any(has_record(Graph(model), rv) for rv in rvs)


@kernel
def normal_density(precision, position):
    return -(position @ precision @ position[0]) / 2


@kernel
def in_a_kernel(precision, position, walk, rng):
    metropolis(normal_density, (precision,), position, walk, 1, rng)


def in_python(precision, position, walk, rng):
    metropolis(normal_density, (precision,), position, walk, 1, rng)


@pytest.mark.parametrize("move", [in_a_kernel, in_python])
def test_a_walk_learns_a_narrow_gaussian_and_draws_it(move):
    rng, covariance = np.random.default_rng(0), np.array([[1e-4, 0.0198], [0.0198, 4]])
    precision, walk, position, drawn = np.linalg.inv(covariance), new_walk(1, 2), np.ones((1, 2)), []
    for sweep in range(24_000):
        move(precision, position, walk._replace(tuning=sweep < 4000), rng)
        drawn.append(position[0].copy())
    assert_moments(drawn[4000:], [0, 0], covariance)
    assert np.corrcoef(np.array(drawn)[4000:-20, 1], np.array(drawn)[4020:, 1])[0, 1] < 0.2
