from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import softmax

import inference
from inference import checks
from models.distributions import MarkovChain, SwitchingTrend
from models.graph.expression import Expression
from models.graph.structure import Reader
from models.processes.trend.kalman import PARAMETERS
from tests.support.moments import of_reference, quadrature
from tests.support.oracles import assert_marginals, assert_moments, initial_point, run_step
from tests.support.trend import THETA, dense_logp

LENGTHS = [1, 3, 12]
PERIOD = np.concatenate([[4], [0, 1, 5], np.arange(12)])
LABELS = np.array([2, 0, 1, 0, 1, 1, 0, 0, 1, 2, 2, 1, 1, 1, 0, 0])
CELL = np.delete(np.arange(16), [6, 7])
Y = np.random.default_rng(0).normal(size=14)


def trend(name="y", labels=LABELS, memory="cluster", observed=Y, **changed):
    parameters = dict(zip(PARAMETERS, THETA.T, strict=True)) | changed
    return SwitchingTrend(
        name,
        labels,
        **parameters,
        lengths=LENGTHS,
        period=PERIOD,
        cell=CELL,
        memory=memory,
        observed=observed,
    )


def exact_logp(spell=False, **changed):
    theta, outcome = THETA.copy(), np.full(16, np.nan)
    outcome[CELL] = Y
    for name, value in changed.items():
        theta[:, PARAMETERS.index(name)] = value
    units = (slice(0, 1), slice(1, 4), slice(4, 16))
    return sum(dense_logp(theta, LABELS[unit], PERIOD[unit], outcome[unit], spell) for unit in units)


def grid_moments(grid, log_density):
    weight = softmax(log_density)
    return grid @ weight, grid**2 @ weight - (grid @ weight) ** 2


@pytest.mark.parametrize("memory", ["cluster", "spell"])
def test_logp_of_a_ragged_panel_is_the_dense_gaussian(memory):
    with pm.Model() as model:
        trend(memory=memory)
    assert Expression([model.logp()])({})[0] == pytest.approx(exact_logp(memory == "spell"))


@pytest.mark.parametrize("transform", ["log", None])
def test_collapsed_variance_matches_quadrature(transform):
    with pm.Model() as model:
        options = {} if transform else {"default_transform": None}
        noise = pm.Gamma("noise", 2, 3, **options)
        trend(noise_variance=noise)
    grid = np.linspace(0.01, 5, 150)
    exact = grid_moments(
        grid, [exact_logp(noise_variance=v) + stats.gamma.logpdf(v, 2, scale=1 / 3) for v in grid]
    )
    [step], read = inference.gibbs_steps(model), Expression.of(model, [noise])
    assert_moments(run_step(step, initial_point(model), 800, lambda point: read(point)[0]), *exact)


def test_many_clusters_under_a_prior_that_no_kernel_knows():
    clusters, period = 10, np.arange(6)
    outcome = np.random.default_rng(1).normal(size=(clusters, 6)) * np.linspace(0.4, 2, clusters)[:, None]
    with pm.Model() as model:
        noise = pm.HalfCauchy("noise", 1, shape=clusters)
        SwitchingTrend(
            "y",
            np.repeat(np.arange(clusters), 6),
            **dict(zip(PARAMETERS, THETA[0], strict=True)) | {"noise_variance": noise},
            lengths=[6] * clusters,
            observed=outcome.ravel(),
        )

    def log_posterior(cluster, log_noise):
        theta = THETA[:1].copy()
        theta[0, PARAMETERS.index("noise_variance")] = np.exp(log_noise)
        prior = stats.halfcauchy.logpdf(np.exp(log_noise)) + log_noise
        return prior + dense_logp(theta, np.zeros(6, int), period, outcome[cluster], False)

    exact = [quadrature(partial(log_posterior, cluster), -14, 7)[:2] for cluster in range(clusters)]
    [step] = inference.gibbs_steps(model)
    assert step.name == "process_metropolis"
    drawn = run_step(step, initial_point(model), 4000, lambda point: point["noise_log__"])
    assert_marginals(drawn, *np.transpose(exact))


def test_a_negative_variance_has_no_likelihood():
    with pm.Model() as model:
        y = trend(level_variance=pm.Normal("level_variance", shape=3))
    given = Reader(model, y)({"level_variance": np.array([0.1, 0.1, -1e-3])})
    assert (y.owner.op.log_likelihood(given) == -np.inf).all()
    assert np.isfinite(y.owner.op.separate_terms(given)).tolist() == [True, True, False]


GRID = np.linspace(-3, 3, 121)


@pytest.fixture(scope="module")
def level_likelihood():
    return np.array([exact_logp(level=level) for level in GRID])


def normal_prior():
    return pm.Normal("level", 0.5, 0.6), stats.norm.logpdf(GRID, 0.5, 0.6), "ConjugateNormal"


def another_family():
    return pm.Logistic("level", 1, 0.2), stats.logistic.logpdf(GRID, 1, 0.2), "ProcessMetropolis"


def hierarchical():
    scale, scales = pm.Uniform("scale", 0.1, 1), np.linspace(0.1, 1, 2001)[:, None]
    return (
        pm.Normal("level", 1, scale),
        np.log(stats.norm.pdf(GRID, 1, scales).mean(axis=0)),
        "ConjugateNormal",
    )


def second_normal_child():
    level, prior, step = normal_prior()
    pm.Normal("survey", level, 0.5, observed=[-1.0, -0.4])
    return level, prior + stats.norm.logpdf([[-1.0], [-0.4]], GRID, 0.5).sum(axis=0), step


def second_child_of_another_kind():
    level, prior, _ = normal_prior()
    pm.Poisson("count", pt.exp(level), observed=5)
    return level, prior + stats.poisson.logpmf(5, np.exp(GRID)), "NUTS"


def potential():
    level, prior, _ = normal_prior()
    pm.Potential("tilt", -2 * level)
    return level, prior - 2 * GRID, "NUTS"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "variant",
    [
        normal_prior,
        another_family,
        hierarchical,
        second_normal_child,
        second_child_of_another_kind,
        pytest.param(potential, marks=pytest.mark.slow),
    ],
)
def test_the_posterior_follows_the_graph(variant, level_likelihood):
    with pm.Model() as model:
        level, log_weight, step = variant()
        trend(level=level)
    assert inference.gibbs_steps(model).rows[-1].step == step
    posterior = inference.sample(model, 1200, tune=200, chains=1, seed=0, progressbar=False).posterior
    assert_moments(posterior["level"].values[0], *grid_moments(GRID, level_likelihood + log_weight))


def full_model(memory="cluster", labels=None):
    with pm.Model() as model:
        if labels is None:
            labels = MarkovChain(
                "z", [0.3, 0.3, 0.4], pm.Dirichlet("move", np.ones((3, 3)) + np.eye(3)), LENGTHS
            )
        trend(
            labels=labels,
            memory=memory,
            level=pm.Normal("level", [0, 1, 2], 1),
            slope=pm.Normal("slope", 0, 0.2),
            level_spread=pm.InverseGamma("level_spread", 4, 1, shape=3),
            level_variance=pm.LogNormal("level_variance", -2, 0.5, shape=3),
            reversion=pm.Beta("reversion", 4, 2, shape=3),
            noise_variance=pm.Gamma("noise_variance", 4, 10),
        )
    return model


@pytest.mark.parametrize("memory", ["cluster", "spell"])
def test_trend_steps_agree_with_the_graph(memory):
    assert checks.agreement(full_model(memory))


@pytest.mark.slow
def test_gibbs_and_nuts_give_one_posterior():
    model = full_model(labels=LABELS)
    options = {"tune": 500, "chains": 1, "progressbar": False, "random_seed": 0, "model": model}
    gibbs, nuts = (
        np.hstack([fitted.posterior[rv.name].values.reshape(4000, -1) for rv in model.free_RVs])
        for fitted in (inference.sample(draws=4000, **options), pm.sample(4000, **options))
    )
    assert_marginals(np.arcsinh(gibbs), *of_reference(np.arcsinh(nuts)))
