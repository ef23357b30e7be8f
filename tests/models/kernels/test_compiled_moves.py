"""The parts that Metropolis moves inside kernels are made of."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from inference.steps.compiled import Records, has_record
from models.distributions import InverseChiSquared, VarianceNormal
from models.graph.expression import Expression
from models.graph.structure import Graph, Writer
from models.kernels import lanes, link, modes, scalar_priors, walks
from models.kernels.jit import kernel
from models.kernels.transitions import link_probabilities
from tests.support.oracles import assert_means, assert_moments


@kernel
def in_lanes(values):
    found = np.empty((3, len(values), lanes.WIDTH))
    for row in range(len(values)):
        x = lanes.read(values, row)
        lanes.write(found, (0, row), lanes.exp(x))
        lanes.write(found, (1, row), lanes.log(x))
        lanes.write(found, (2, row), lanes.at_most(-x / 3 + 1, 0.5) * lanes.total(x) - lanes.sqrt(x * x))
    return found


def test_lanes_compute_as_numpy_does():
    rng = np.random.default_rng(0)
    x = rng.uniform(-690, 690, (500, lanes.WIDTH)) * 10.0 ** rng.integers(-5, 1, (500, 1))
    exponentials, _, mixed = in_lanes(x)
    assert exponentials == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert mixed == pytest.approx(np.minimum(1 - x / 3, 0.5) * x.sum(axis=1, keepdims=True) - abs(x))
    assert in_lanes(np.exp(x))[1] == pytest.approx(np.log(np.exp(x)), rel=1e-13, abs=0)
    assert np.isnan(in_lanes(np.array([[0, -1, np.inf, np.nan, -np.inf, -0.0, -1e-300, -1e300]]))[1]).all()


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


def test_a_walk_learns_a_narrow_gaussian_and_draws_it():
    rng, covariance = np.random.default_rng(0), np.array([[1e-4, 0.0198], [0.0198, 4]])
    walk = walks.Walk(0.2 * np.eye(2)[None], np.zeros(1), np.empty((1, 2)), True)
    position, density, drawn = np.ones((1, 2)), np.full(1, np.nan), []
    for move in range(24_000):
        proposal = walks.propose(walk := walk._replace(tuning=move < 4000), position, rng)
        walks.settle(
            walk, position, density, proposal, -(proposal @ np.linalg.solve(covariance, proposal[0])) / 2, rng
        )
        drawn.append(position[0].copy())
    assert_moments(drawn[4000:], [0, 0], covariance)
    assert np.corrcoef(np.array(drawn)[4000:-20, 1], np.array(drawn)[4020:, 1])[0, 1] < 0.2


def test_leaps_visit_far_modes_by_their_mass():
    parts = (
        stats.multivariate_normal([-20, 0], [[1, 0.8], [0.8, 1]]),
        stats.multivariate_t([20, 5], np.eye(2) / 9, df=6),
    )

    def density(x):
        return special.logsumexp([each.logpdf(x) for each in parts], b=[0.8, 0.2])

    none = modes.Modes(np.empty((0, 2)), np.empty((0, 2, 2)))
    found = modes.find_modes(density, np.array([[-19.0, 1], [-22, 0], [21, 4]]), none)
    assert found.centres == pytest.approx(np.array([[-20, 0], [20, 5]]), abs=0.1)
    rng, x, drawn = np.random.default_rng(0), found.centres[1], []
    for _ in range(6000):
        proposal, factor = modes.leap(found, x, np.ones(2, bool), rng)
        x = proposal if density(proposal) - density(x) + factor > -rng.standard_exponential() else x
        drawn.append([x[0] > 0, x[1], x[1] ** 2])
    assert_means(drawn, [0.2, 1, 0.8 + 0.2 * (25 + 1.5 / 9)])


@pytest.mark.parametrize("name", ["logit", "stick"])
def test_a_links_table_and_gradients(name):
    scores, persistence = np.random.default_rng(0).normal(0, 2, (2, 3, 3))

    def exact(scores, persistence):
        return link_probabilities(scores[:, None] + np.vstack([persistence, np.zeros(3)]), name)

    table = link.table_of(scores, persistence, name == "stick")
    assert table == pytest.approx(exact(scores, persistence))
    counts, change = (
        np.random.default_rng(1).random(table.shape),
        np.random.default_rng(2).normal(0, 1e-7, (2, 3, 3)),
    )
    gain = (counts * np.log(exact(scores + change[0], persistence + change[1]) / table)).sum()
    assert np.vdot(link.gradients_of(table, counts, name == "stick"), change) == pytest.approx(gain, rel=1e-4)
