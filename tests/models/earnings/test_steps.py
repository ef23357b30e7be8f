"""The error components and their steps against dense Gaussians and quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, stats

import data_adapters
import inference
from inference.checks import agreement, geweke
from models import earnings, with_priors
from models.distributions import ErrorComponents, InverseChiSquared
from models.graph.expression import Expression
from models.processes.components.kalman import Components, draw_states, log_likelihoods, whiten
from tests.support.moments import importance_moments, quadrature
from tests.support.oracles import assert_marginals, assert_same_posterior, draws_of

Y = np.array([[np.nan, 0.4, np.nan, 1.3, 0.2], [np.nan, np.nan, np.nan, -0.8, np.nan]])
SEEN, FIRST = np.isfinite(Y), np.array([1, 2])
GIVEN = {
    "slope": 0.8,
    "loading": -0.3,
    "start_variance": 0.5,
    "effect_variance": 0.2,
    "shock_variance": 0.1,
    "noise_variance": 0.3,
}
ONES = {"shock_weight": 1, "noise_weight": 1}


def dense(unit, **changes):
    """The covariance of the states and the effect, what sums them to the outcomes seen, and those outcomes' covariance."""
    given, first = GIVEN | ONES | changes, FIRST[unit]
    own = {
        name: np.broadcast_to(value, Y.shape if "weight" in name else 2)[unit]
        for name, value in given.items()
    }
    lags = np.subtract.outer(*[np.arange(5 - first)] * 2)
    response = np.pad(np.tril(own["slope"] ** abs(lags)), (0, 1))
    response[-1, [0, -1]] = own["loading"], 1
    shocks = np.r_[
        own["start_variance"],
        own["shock_variance"] * own["shock_weight"][first + 1 :],
        own["effect_variance"],
    ]
    states, summing = (
        response * shocks @ response.T,
        np.column_stack([np.eye(5)[:, first:], np.ones(5)])[SEEN[unit]],
    )
    return (
        states,
        summing,
        summing @ states @ summing.T + np.diag(own["noise_variance"] * own["noise_weight"][SEEN[unit]]),
    )


def dense_logp(**changes):
    return sum(
        stats.multivariate_normal.logpdf(Y[unit, SEEN[unit]], cov=dense(unit, **changes)[2])
        for unit in (0, 1)
    )


def panel(**changes):
    return ErrorComponents("y", SEEN, FIRST, **GIVEN | changes, observed=Y[SEEN])


def test_kernel_and_graph_are_the_dense_gaussian():
    weights = np.random.default_rng(0).uniform(0.3, 3, (2, 2, 5))
    changes = {"slope": np.array([0.5, 1.1]), "noise_weight": weights[0], "shock_weight": weights[1]}
    with pm.Model() as model:
        panel(**changes)
    assert Expression([model.logp()])({})[0] == pytest.approx(dense_logp(**changes))
    assert log_likelihoods(Components.of(GIVEN | changes), Y, FIRST).sum() == pytest.approx(
        dense_logp(**changes)
    )
    columns = np.column_stack([Y[SEEN], np.ones(4)])
    root = np.linalg.cholesky(linalg.block_diag(*(dense(unit, **changes)[2] for unit in (0, 1))))
    expected = np.linalg.solve(root, columns)
    whiten(Components.of(GIVEN | changes), Y, FIRST, columns)
    assert columns == pytest.approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        {"noise_variance": 0},
        {"effect_variance": 0},
        {"start_variance": 0},
        {"effect_variance": 0, "loading": 0},
    ],
)
def test_a_variance_may_be_zero(changes):
    given = Components.of(GIVEN | ONES | changes)
    assert log_likelihoods(given, Y, FIRST).sum() == pytest.approx(dense_logp(**changes))
    assert np.isfinite(draw_states(given, Y, FIRST, np.random.default_rng(0))[0]).all()


def test_the_likelihood_is_invalid_where_a_prediction_has_a_negative_variance():
    for noise in (-0.7, -5):
        assert np.isnan(
            log_likelihoods(Components.of(GIVEN | ONES | {"noise_variance": noise}), Y, FIRST)
        ).all()


def test_an_enormous_shock_costs_only_its_own_standard_deviation():
    weights = np.ones((2, 2, 5))
    weights[:, 0, 3] = 1e8, 1e40
    large, enormous = (Components.of(GIVEN | ONES | {"shock_weight": each}) for each in weights)
    expected = log_likelihoods(large, Y, FIRST)[0] - np.log(1e32) / 2
    assert log_likelihoods(enormous, Y, FIRST)[0] == pytest.approx(expected)


def test_ffbs_draws_the_dense_gaussian():
    count = 40_000
    states, effects = draw_states(
        Components.of(GIVEN | ONES), np.tile(Y[0], (count, 1)), np.full(count, 1), np.random.default_rng(0)
    )
    draws, (prior, summing, outcomes) = np.column_stack([states[:, 1:], effects]), dense(0)
    gain = prior @ summing.T @ np.linalg.inv(outcomes)
    covariance = prior - gain @ summing @ prior
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - gain @ Y[0, SEEN[0]]).T)
    assert (
        abs(white.mean(axis=1)).max() < 4 / count**0.5
        and abs(np.cov(white) - np.eye(5)).max() < 4 * (2 / count) ** 0.5
    )


def test_a_common_parameter_matches_quadrature():
    with pm.Model() as model:
        panel(slope=pm.Laplace("slope", 0.5, 0.3))
    assert_marginals(
        draws_of(model)["slope"], *quadrature(lambda x: dense_logp(slope=x) - abs(x - 0.5) / 0.3, -3, 4)
    )


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["noise_variance", "noise_weight", "shock_weight"])
def test_variances_and_their_degrees_of_freedom_match_importance_sampling(name):
    rng, shape = np.random.default_rng(0), (2, 5) if "weight" in name else (2,)
    freedom = rng.uniform(1, 6, 4000)
    variances = np.array([0.1 * each / rng.chisquare(each, shape) for each in freedom])
    logps = [dense_logp(**{name: each}) for each in variances]
    with pm.Model() as model:
        own = InverseChiSquared("own", pm.Uniform("freedom", 1, 6), 0.1, shape=shape)
        panel(**{name: own})
    posterior = draws_of(model)
    assert_marginals(posterior["freedom"], *importance_moments(freedom, logps))
    assert_marginals(np.log(posterior["own"]), *importance_moments(np.log(variances), logps))


def test_bounded_slopes_and_their_mean_match_importance_sampling():
    rng = np.random.default_rng(0)
    means = rng.normal(0.7, 0.5, 4000)
    slopes = stats.truncnorm.rvs(
        (-1 - means) / 0.4, (1 - means) / 0.4, means, 0.4, size=(2, means.size), random_state=rng
    ).T
    logps = [dense_logp(slope=each) for each in slopes]
    with pm.Model() as model:
        panel(
            slope=pm.TruncatedNormal("slopes", pm.Normal("mean", 0.7, 0.5), 0.4, lower=-1, upper=1, shape=2)
        )
    posterior = draws_of(model)
    assert_marginals(posterior["mean"], *importance_moments(means, logps))
    assert_marginals(posterior["slopes"], *importance_moments(slopes, logps))


def tiny_data():
    frame = pd.DataFrame(
        {"unit": list("abbbccc"), "time": [1, 0, 1, 2, 0, 2, 3], "value": [1, 0.6, 1.1, 2.2, 1.4, 0.9, 3]}
    )
    return data_adapters.read_panel(frame.assign(time=frame["time"] + 2000))


@pytest.mark.thorough
@pytest.mark.parametrize("graph", ["equal_volatility", "model_m", "model_m1", "model_m2", "model_m3"])
def test_every_model_has_steps_that_agree_with_the_graph_and_pass_geweke(graph):
    model = getattr(earnings, graph)(tiny_data(), clock="entry" if graph == "model_m1" else "calendar")
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(model).rows)
    assert agreement(model)
    assert geweke(model)


@pytest.mark.thorough
@pytest.mark.parametrize("graph", ["model_m", "model_m2", "model_m3"])
def test_any_one_prior_may_be_one_that_kernels_do_not_know(graph):
    model = getattr(earnings, graph)(tiny_data())
    for rv in model.free_RVs:
        prior = "Logistic(0.5,0.2)" if rv.name in ("slope", "slope_mean", "loading") else "Weibull(2,1)"
        changed = with_priors(model, {rv.name: prior})
        by_nuts = [row.variable for row in inference.gibbs_steps(changed).rows if row.step == "NUTS"]
        assert by_nuts == [rv.name] * (rv.name.endswith("weight") or rv.name in ("slope_mean", "slope_sd"))
        assert agreement(changed), rv.name


@pytest.mark.slow
def test_gibbs_and_nuts_give_one_posterior():
    assert_same_posterior(earnings.model_m(tiny_data()), ["slope", "loading", "noise_freedom", "shock_sd"])


@pytest.mark.filterwarnings("error:The trace leaves out")
def test_replicates_take_their_weights_from_the_posterior():
    run = inference.fit(
        "earnings_m2", tiny_data(), draws=4, tune=4, chains=1, cores=1, horizon=1, progress=False
    )
    assert np.isfinite(run.groups["posterior_predictive"]["residual"]).all()
