"""`LatentGrowth`, its steps and the joint forecast, against dense Gaussians and quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import linalg, signal, special, stats

import data_adapters
import inference
import models
from data_adapters import InputError
from inference.checks import agreement, geweke
from models import ZOO, Fit, Request, gdp
from models.distributions import LatentGrowth, LogVolatilities, VarianceNormal
from models.gdp.options import WorldOptions
from models.gdp.rates import to_logs, to_per_cent
from models.gdp.world.indicators import Indicators
from models.gdp.world.measurement import Measurement
from models.graph.expression import Expression
from tests.models.gdp.test_steps import tiny_data
from tests.support.moments import importance_moments, quadrature, weighted
from tests.support.oracles import (
    assert_marginals,
    assert_moments,
    assert_same_posterior,
    draws_of,
)

Y = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 2.9], [np.nan, -0.4, 0.9, 1.3, 0.1, np.nan]])
SEEN, X, FACTOR = np.isfinite(Y), np.sin(np.arange(12.0)).reshape(2, 6, 1), np.cos(np.arange(6.0))
USUAL = {
    "ar": [[0.4], [-0.2]],
    "effect": [[0.3], [0.5]],
    "loading": [[1, 0.3], [0.6, -0.4]],
    "factor": FACTOR,
    "variance": [0.5, 0.8],
    "log_volatility": np.zeros((2, 6)),
    "drift_variance": 0.1,
    "noise_variance": 0.05,
}


def dense(**changes):
    """The mean and covariance of the seen values, which are sums of two rates."""
    given, means, covariances = {name: np.array(each) for name, each in (USUAL | changes).items()}, [], []
    for unit, first in enumerate((0, 1)):
        count, [ar] = 6 - first, given["ar"][unit]
        push = X[unit] @ given["effect"][unit] + np.convolve(given["factor"], given["loading"][unit])[:6]
        errors = np.diag(given["variance"][unit] * np.exp(given["log_volatility"][unit, first:]))
        intercepts = 2 + given["drift_variance"] * np.minimum.outer(*[np.arange(count)] * 2)
        response = np.linalg.inv(np.eye(count + 1) - ar * np.eye(count + 1, k=-1))
        response = (response[1:] + response[:-1])[SEEN[unit, first:]]
        means.append(response @ (0.2 + np.append(0, push[first:])))
        noise = given["noise_variance"] * np.eye(len(response))
        covariances.append(response @ linalg.block_diag(3, errors + intercepts) @ response.T + noise)
    return np.concatenate(means), linalg.block_diag(*covariances)


def dense_logp(**changes):
    return stats.multivariate_normal.logpdf(Y[SEEN], *dense(**changes))


def panel(**changes):
    start = {"intercept": 0.2, "intercept_variance": 2, "start_variance": 3}
    return LatentGrowth("y", SEEN, window=[1, 1], indicators=X, **start, **USUAL | changes, observed=Y[SEEN])


@pytest.mark.thorough
def test_logp_and_random_draws_are_the_dense_gaussian():
    with pm.Model() as model:
        y = panel(log_volatility=X[..., 0])
    assert Expression([model.logp()])({})[0] == pytest.approx(dense_logp(log_volatility=X[..., 0]))
    assert_moments(pm.draw(y, 2000, random_seed=0, mode="FAST_COMPILE"), *dense(log_volatility=X[..., 0]))


def test_the_factor_has_its_dense_conditional():
    with pm.Model() as model:
        panel(factor=LatentGrowth("world", np.ones((1, 6), bool), ar=[0.6], variance=0.7, start_variance=1.5))
    response = np.linalg.inv(np.eye(7) - 0.6 * np.eye(7, k=-1))[1:]
    prior, (mean, covariance) = response * [1.5, *[0.7] * 6] @ response.T, dense(factor=np.zeros(6))
    design = np.transpose([dense(factor=each)[0] - mean for each in np.eye(6)])
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + covariance)
    assert_moments(draws_of(model)["world"].values[0], gain @ (Y[SEEN] - mean), prior - gain @ design @ prior)


def test_the_factor_and_its_lags_match_importance_sampling():
    with pm.Model() as model:
        ar = pm.Normal("ar", 0, 0.6, shape=2)
        panel(factor=LatentGrowth("world", np.ones((1, 6), bool), ar=ar, variance=0.7, start_variance=1.5))
    mean, covariance = dense(factor=np.zeros(6))
    design = np.transpose([dense(factor=each)[0] - mean for each in np.eye(6)])
    lags, logs, means, variances = np.random.default_rng(0).normal(0, 0.6, (4000, 2)), [], [], []
    for first, second in lags:
        links = (first * np.eye(8, k=-1) + second * np.eye(8, k=-2)) * (np.arange(8) > 1)[:, None]
        response = np.linalg.inv(np.eye(8) - links)[2:]
        prior = response * [1.5, 1.5, *[0.7] * 6] @ response.T
        total = design @ prior @ design.T + covariance
        gain = np.linalg.solve(total, design @ prior).T
        logs.append(stats.multivariate_normal.logpdf(Y[SEEN], mean, total))
        means.append([first, second, *gain @ (Y[SEEN] - mean)])
        variances.append([0, 0, *np.diag(prior - gain @ design @ prior)])
    posterior = draws_of(model, 4000)
    draws = np.hstack([posterior["ar"].values[0], posterior["world"].values[0]])
    assert_marginals(draws, *importance_moments(np.array(means), logs, np.array(variances)))


def test_pooled_coefficients_match_importance_sampling():
    rng = np.random.default_rng(0)
    mean, spread = rng.normal(0, 0.5, 4000), 0.4 / rng.gamma(5, size=4000)
    ar, loading = rng.normal(mean, spread**0.5, (2, 4000)).T, rng.normal([1, 0], 0.5, (4000, 2, 2))
    logs = [dense_logp(ar=each[:, None], loading=own) for each, own in zip(ar, loading, strict=True)]
    with pm.Model() as model:
        pool = pm.Normal("mean", 0, 0.5, shape=1), pm.InverseGamma("spread", 5, 0.4, shape=1)
        panel(
            ar=VarianceNormal("ar", *pool, shape=(2, 1)),
            loading=pm.Normal("loading", [1, 0], 0.5, shape=(2, 2)),
        )
    posterior = draws_of(model)
    for name, draws in {"mean": mean, "ar": ar[..., None], "loading": loading}.items():
        assert_marginals(posterior[name], *importance_moments(draws, logs))
    assert_marginals(np.log(posterior["spread"]), *importance_moments(np.log(spread), logs))


def test_each_units_volatility_and_variance_match_importance_sampling():
    rng = np.random.default_rng(0)
    kept, variance, paths = (
        rng.beta(4, 2, 4000),
        3 / rng.gamma(5, size=(4000, 2)),
        rng.normal(0, 0.5**0.5, (6, 2, 4000)),
    )
    paths[0] /= np.sqrt(1 - kept**2)
    for t in range(1, 6):
        paths[t] += kept * paths[t - 1]
    weights = 3 / rng.gamma(3, size=paths.T.shape)
    logs = [
        dense_logp(variance=own, log_volatility=path)
        for own, path in zip(variance, paths.T.clip(-8, 8) + np.log(weights), strict=True)
    ]
    with pm.Model() as model:
        panel(
            variance=pm.InverseGamma("variance", 5, 3, shape=2),
            log_volatility=LogVolatilities("paths", pm.Beta("kept", 4, 2), 0.5, 2, 6),
            weight=pm.InverseGamma("weight", 3, 3, shape=(2, 6)),
        )
    posterior = draws_of(model, 1500)
    for name, draws in {"kept": kept, "paths": paths.T}.items():
        assert_marginals(posterior[name], *importance_moments(draws, logs))
    assert_marginals(np.log(posterior["variance"]), *importance_moments(np.log(variance), logs))


def test_the_drifts_variance_matches_quadrature():
    with pm.Model() as model:
        panel(drift_variance=pm.InverseGamma("v", 5, 3))
    prior = stats.invgamma(5, scale=3)
    assert_marginals(
        np.log(draws_of(model)["v"]),
        *quadrature(lambda x: dense_logp(drift_variance=x) + prior.logpdf(x), 0.05, 12, of=np.log),
    )


def quarters(growth, **more):
    """From (country, quarter), starting in 2000."""
    units, labels = np.indices(growth.shape).reshape(2, -1)
    times = [f"{2000 + each // 4}Q{each % 4 + 1}" for each in labels]
    columns = {name: each.ravel() for name, each in {"value": growth, **more}.items()}
    return data_adapters.read_macro(
        pd.DataFrame({"unit": np.array(list("abcd"))[units], "time": times, **columns})
    )


def tiny_world():
    data = tiny_data()
    return gdp.world_factor(
        quarters(data["value"].values, x=data["covariate_0"].values), observed="yoy", p=2, r=2
    )


@pytest.mark.thorough
def test_the_steps_agree_with_the_graph_and_pass_geweke():
    model = tiny_world()
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(model).rows)
    assert agreement(model)
    assert geweke(model)


@pytest.mark.slow
def test_gibbs_and_nuts_give_one_posterior():
    with pm.Model() as model:
        world = LatentGrowth(
            "world",
            np.ones((1, 6), bool),
            ar=pm.Normal("kept", 0, 0.4, shape=1),
            variance=0.7,
            start_variance=1,
        )
        panel(
            factor=world,
            ar=pm.Normal("ar", 0, 0.3, shape=(2, 1)),
            variance=pm.InverseGamma("v", 5, 3, shape=2),
        )
    assert_same_posterior(model, ["kept", "world", "ar", "v"])


@pytest.mark.parametrize("persistence", [-0.3, 0, 0.6])
def test_the_kind_of_growth_is_recognised(persistence):
    rates = signal.lfilter([1], [1, -persistence], np.random.default_rng(0).normal(0.5, 1, (2, 83)))
    rates[:, 60:62] += [-12, 10]
    assert Measurement(quarters(rates), WorldOptions()).kind == "period"
    assert (
        Measurement(quarters(signal.convolve(rates, np.ones((1, 4)), "valid")), WorldOptions()).kind == "yoy"
    )


@pytest.mark.parametrize("kind", ["yoy", "period", "years"])
def test_the_window_gives_the_growth_of_levels(kind):
    rates = np.random.default_rng(0).normal(0.5, 0.5, 48)
    frame = pd.DataFrame(
        {
            "time": pd.period_range("2000Q1", periods=48, freq="Q").astype(str),
            "gdp": np.exp(rates.cumsum() / 100),
        }
    )
    options = {"growth": "yoy", "frequency": "year"} if kind == "years" else {"growth": kind}
    own = Measurement(
        data_adapters.read_macro(frame, **options),
        WorldOptions(observed=kind if kind == "years" else "auto", outliers=False),
    )
    sums = np.convolve(rates, own.window)[:48][-own.seen.size :]
    # The mean of levels is not quite that of their logs.
    assert own.values[own.seen] == pytest.approx(sums[own.seen[0]], abs=0.01 if kind == "years" else 1e-9)


PAST = np.array([[0.5, -0.2, 0.9, 0.1, 0.6, -0.3], [0.2, 0.4, -0.1, 0.8, 0.3, 0.5]])
KEPT, LOADING, OWN = 0.5, np.array([1.0, 2.0]), np.array([0.3, 0.2])


def known_world(values=PAST, horizon=2, draws=4000, inputs=None, **changes):
    """Growth is its loading times the world's, which was one last quarter, plus an error. Gives the log rates too."""
    data, options = quarters(to_per_cent(values)), WorldOptions(observed="period", p=1, outliers=False)
    fixed = {"ar": 0, "world_ar": KEPT, "world_variance": 0.4, "variance": OWN, "drift_variance": 0}
    fixed |= {"loading": LOADING[:, None] * [1, 0], "log_volatility": 0, "world_volatility": 0}
    fixed |= dict.fromkeys(("weight", "common_weight", "world_weight"), 1)
    model = models.with_priors(
        gdp.world_factor(data, **options.model_dump()),
        {k: v for k, v in (fixed | changes).items() if v is not None},
    )
    posterior = xr.Dataset(
        {rv.name: (("chain", "draw", "time"), np.ones((1, 1000, 6))) for rv in model.free_RVs}
    )
    read = {side.key: side.read for side in ZOO["gdp_world"].family.inputs}
    request = Request(
        horizon, inputs={key: read[key](each, data) for key, each in (inputs or {}).items()}, draws=draws
    )
    fit = Fit(data, options, posterior, built=model)
    forecast = ZOO["gdp_world"].forecast(fit, request, np.random.default_rng(0))
    return (
        forecast,
        ZOO["gdp_world"].family.tables(fit, forecast),
        to_logs(forecast.draws.values[0]).reshape(draws, -1),
    )


def exact_world(values=PAST):
    """The mean and covariance of (country, two quarters ahead), and the intercepts' own."""
    prior = Measurement(quarters(to_per_cent(values)), WorldOptions(observed="period"))
    precision = (2 * prior.scale) ** -2 + np.isfinite(values).sum(axis=1) / OWN
    intercept = (
        prior.centre / (2 * prior.scale) ** 2 + np.nansum(values - LOADING[:, None], axis=1) / OWN
    ) / precision
    world = 0.4 * np.array([[1, KEPT], [KEPT, 1 + KEPT**2]])
    covariance = np.kron(np.outer(LOADING, LOADING), world) + np.kron(np.diag(OWN), np.eye(2))
    mean = intercept[:, None] + np.outer(LOADING, [KEPT, KEPT**2])
    return (
        mean.ravel(),
        covariance + np.kron(np.diag(1 / precision), np.ones((2, 2))),
        intercept,
        1 / precision,
    )


def test_the_forecast_is_the_dense_gaussian_with_its_aggregate_and_recessions():
    forecast, tables, rates = known_world(
        inputs={"data.weights": pd.DataFrame({"country": ["b", "a"], "gdp": [30, 10]})}
    )
    mean, covariance, *_ = exact_world()
    assert_moments(rates, mean, covariance)
    assert tables["aggregate"]["mean"].values == pytest.approx(
        [0.25, 0.75] @ forecast.draws.values[0].mean(axis=0)
    )
    # Only the first country fell last quarter.
    both = [
        stats.multivariate_normal.cdf([0, 0], mean[own], covariance[own, own])
        for own in (slice(2), slice(2, 4))
    ]
    once = stats.norm.cdf(-mean[0] / covariance[0, 0] ** 0.5)
    chances, error = tables["recession"], 4 * 0.5 / np.sqrt(len(rates))
    assert chances["chance_two_falls"].values == pytest.approx([once, both[0], 0, both[1]], abs=error)
    assert chances["chance_two_falls_by_then"].values == pytest.approx([once, once, 0, both[1]], abs=error)


def test_a_given_path_gives_the_dense_conditional():
    given = pd.DataFrame({"unit": ["b"], "time": ["2001Q4"], "value": to_per_cent(np.array([-2.0]))})
    rates, (mean, covariance, *_) = known_world(inputs={"data.given": given})[2], exact_world()
    gain = covariance[3] / covariance[3, 3]
    assert rates[:, 3] == pytest.approx(-2)
    assert_moments(
        rates[:, :3], (mean + gain * (-2 - mean[3]))[:3], (covariance - np.outer(gain, covariance[3]))[:3, :3]
    )


def test_a_deep_fall_is_put_down_to_a_large_shock_of_the_world():
    given = pd.DataFrame({"unit": ["b"], "time": ["2001Q3"], "value": to_per_cent(np.array([-6.0]))})
    rates = known_world(horizon=1, inputs={"data.given": given}, world_weight=None)[2]
    mean, _, _, unknown = exact_world()
    shocks = np.linspace(-12, 12, 4001)
    logs = stats.t.logpdf(shocks, 4, scale=0.4**0.5) + stats.norm.logpdf(
        -6, mean[2] + 2 * shocks, (OWN + unknown)[1] ** 0.5
    )
    shock = weighted(shocks, special.softmax(logs))
    assert_marginals(rates[:, 0], mean[0] + shock.mean, shock.variance + (OWN + unknown)[0])


def test_a_country_that_ends_early_is_nowcast_from_the_world():
    values = PAST.copy()
    values[1, -1] = np.nan
    [row], (_, _, intercept, unknown) = (
        known_world(values)[1]["nowcast"].to_dict("records"),
        exact_world(values),
    )
    sd = np.sqrt(OWN + unknown)[1]
    expected = to_per_cent(stats.norm.ppf([0.1, 0.5, 0.9], intercept[1] + 2, sd))
    assert (row["unit"], row["time"]) == ("b", "2001Q2")
    assert [row["q10"], row["q50"], row["q90"]] == pytest.approx(expected, abs=4 * 1.7 * sd / 1000**0.5)


def test_later_indicators_are_the_terms_that_the_graph_would_have():
    x = np.random.default_rng(0).normal(size=(2, 40)).cumsum(axis=1)
    x[:, 37] = x[:, :37].mean(axis=1)
    data, future = quarters(x[:, :37] / 9, x=x[:, :37]), quarters(x[:, 37:] / 9, x=x[:, 37:])
    indicators = Indicators(data, 3, 1)
    own, world = indicators.ahead(3, future, 1, np.random.default_rng(0))
    terms, past = (own + world)[0], sum(indicators.past())
    spread, change = (x[:, :37] - x[:, 37:38]).std(), np.sqrt(np.mean(np.diff(x[:, :37]) ** 2))
    assert terms[..., 0] == pytest.approx((x[:, 36:39] - x[:, 37:38]) / spread)
    assert terms[..., 1] == pytest.approx(np.diff(x[:, 35:39]) / change) and terms[:, 0, 2] == pytest.approx(
        past[:, -1, 1]
    )


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        ("gdp_mub", {"weights": {"unit": ["a", "b"], "weight": [1, 1]}}, "only model=gdp_world"),
        ("gdp_world", {"weights": {"unit": ["a"], "weight": [1]}}, "no weight for b"),
        ("gdp_world", {"weights": {"unit": ["a", "b"], "weight": [1, -1]}}, "not a weight"),
        ("gdp_world", {"given": {"time": ["2003Q1"], "value": [1]}}, "which country"),
        (
            "gdp_world",
            {"given": {"unit": ["a"], "time": ["2000Q1"], "value": [1]}},
            "nothing for the data's units",
        ),
    ],
)
def test_side_inputs_that_do_not_fit_are_named(model, inputs, message):
    with pytest.raises(InputError, match=message):
        inference.fit(
            model, quarters(np.tile(PAST, 2)), inputs={key: pd.DataFrame(own) for key, own in inputs.items()}
        )


def test_years_of_latent_quarters_give_recessions_and_a_report():
    run = inference.fit(
        "gdp_world",
        tiny_data(),
        options={"observed": "years"},
        draws=10,
        tune=10,
        chains=1,
        horizon=2,
        progress=False,
    )
    assert run.groups["posterior"].sizes["period"] == 36 and len(run.tables["recession"]) == 4
    assert run.tables["nowcast"][["unit", "time"]].values.tolist() == [["b", 2008]]
    assert len(inference.figures(run)) == 7
