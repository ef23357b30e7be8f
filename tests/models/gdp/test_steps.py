"""The ARMAX distribution and its steps against dense Gaussians, enumeration and outside references."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from statsmodels.tsa.statespace.sarimax import SARIMAX

import data_adapters
import inference
from benchmarks.measuring import least_ess
from inference.checks import agreement, geweke
from models import gdp
from models.distributions import Armax, LogVolatility, RegimePaths
from models.gdp.likelihood import fit_armax, fit_switching
from models.graph.expression import Expression
from models.processes.armax.switching_mle import smooth
from tests.support.moments import importance_moments, quadrature, weighted
from tests.support.oracles import assert_marginals, assert_same_posterior, draws_of

Y = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 2.9]])
MA, AR, VARIANCE = 0.6, 0.4, 0.5


def dense_logp(intercept=0.2, ma=MA, variance=VARIANCE, breaks=(0,) * 6, break_variance=0.0):
    """Of the known values after the first, from their joint normal."""
    scales = np.broadcast_to(variance, 6)[[1, 1, 2, 3, 4, 5]]
    averaging = np.eye(5, 6, 1) + ma * np.eye(5, 6)
    segment = np.cumsum(breaks)[1:]
    covariance = averaging * scales @ averaging.T + break_variance * (segment[:, None] == segment)
    response = np.linalg.inv(np.eye(5) - AR * np.eye(5, k=-1))
    mean = response @ (np.broadcast_to(intercept, 6)[1:] + AR * Y[0, 0] * np.eye(5)[0])
    known = np.isfinite(Y[0, 1:])
    return stats.multivariate_normal.logpdf(
        Y[0, 1:][known], mean[known], (response @ covariance @ response.T)[known][:, known]
    )


def series(**given):
    arguments = {
        "intercept": [0.2],
        "variance": VARIANCE,
        "ar": [[AR]],
        "ma_partial": [[np.arctanh(MA)]],
    } | given
    return Armax("y", Y, 1, **arguments, observed=Y[0, [1, 2, 4, 5]])


def test_logp_with_a_gap_and_breaks_is_the_dense_gaussian():
    breaks = [0, 0, 1, 0, 1, 0]
    with pm.Model() as model:
        series(breaks=np.array([breaks]), break_variance=0.7)
    assert Expression([model.logp()])({})[0] == pytest.approx(dense_logp(breaks=breaks, break_variance=0.7))


def test_ma_terms_and_intercept_match_quadrature():
    with pm.Model() as model:
        series(ma_partial=pm.Normal("partial", 0, 1, shape=(1, 1)))
    assert_marginals(
        draws_of(model)["partial"], *quadrature(lambda x: dense_logp(ma=np.tanh(x)) - x**2 / 2, -5, 5)
    )
    with pm.Model() as model:
        series(intercept=pm.Normal("intercept", 0, 1, shape=1))
    assert_marginals(
        draws_of(model)["intercept"], *quadrature(lambda x: dense_logp(intercept=x) - x**2 / 2, -5, 5)
    )


@pytest.mark.parametrize("lags", [2, 4])
def test_ma_terms_beside_those_held_at_zero_match_quadrature(lags):
    with pm.Model() as model:
        series(ma_partial=pm.Normal("partial", 0, [[1] + [1e-5] * (lags - 1)]))
    draws = draws_of(model)["partial"][:, :, 0]
    assert_marginals(
        draws[..., 0], *quadrature(lambda each: dense_logp(ma=np.tanh(each)) - each**2 / 2, -5, 5)
    )
    assert_marginals(draws[..., 1:] / 1e-5, 0, 1)


def test_variances_match_quadrature():
    prior, breaks = stats.invgamma(5, scale=3), [0, 0, 0, 0, 1, 0]
    with pm.Model() as model:
        series(variance=pm.InverseGamma("v", 5, 3, shape=1))
    assert_marginals(
        np.log(draws_of(model)["v"]),
        *quadrature(lambda x: dense_logp(variance=x) + prior.logpdf(x), 0.05, 12, of=np.log),
    )
    with pm.Model() as model:
        series(breaks=np.array([breaks]), break_variance=pm.InverseGamma("v", 5, 3, shape=1))
    exact = quadrature(
        lambda x: dense_logp(breaks=breaks, break_variance=x) + prior.logpdf(x), 0.05, 12, of=np.log
    )
    assert_marginals(np.log(draws_of(model)["v"]), *exact)


def test_breaks_and_their_rate_match_all_patterns_enumerated():
    patterns = np.array(list(product([0, 1], repeat=6)))
    ones = patterns.sum(axis=1)
    weights = special.softmax(
        [dense_logp(breaks=each, break_variance=2) for each in patterns] + special.betaln(1 + ones, 8 - ones)
    )
    with pm.Model() as model:
        series(breaks=pm.Bernoulli("breaks", pm.Beta("rate", 1, 2), shape=(1, 6)), break_variance=2)
    assert_marginals(draws_of(model)["breaks"], *weighted(patterns, weights))
    rate = stats.beta(1 + ones, 8 - ones)
    mean, between, *_ = weighted(rate.mean(), weights)
    assert_marginals(draws_of(model)["rate"], mean, between + weights @ rate.var())


def test_regimes_match_all_paths_enumerated():
    paths, means = np.array(list(product([0, 1], repeat=6))), np.array([0.0, 1.5])
    moves = np.array([[0.8, 0.2], [0.3, 0.7]])
    weights = special.softmax(
        [dense_logp(means[path], ma=0) + np.log(moves[path[:-1], path[1:]]).sum() for path in paths]
    )
    with pm.Model() as model:
        series(intercept=means[None], ma_partial=None, regimes=RegimePaths("regimes", moves[None], 6))
    assert_marginals(draws_of(model)["regimes"], *weighted(paths, weights))


def test_volatility_and_its_persistence_match_importance_sampling():
    rng = np.random.default_rng(0)
    kept = rng.beta(4, 2, 6000)
    paths = rng.normal(0, 0.5**0.5, (6, kept.size))
    paths[0] /= np.sqrt(1 - kept**2)
    for t in range(1, 6):
        paths[t] += kept * paths[t - 1]
    logs = [dense_logp(variance=VARIANCE * np.exp(path)) for path in paths.T.clip(-8, 8)]
    with pm.Model() as model:
        series(log_volatility=LogVolatility("path", pm.Beta("kept", 4, 2), 0.5, 6))
    posterior = draws_of(model)
    assert_marginals(posterior["path"], *importance_moments(paths.T, logs))
    assert_marginals(posterior["kept"], *importance_moments(kept, logs))


def tiny_data():
    """Two countries: one with a gap, one that starts late and ends early."""
    values = np.random.default_rng(0).normal(0, 0.4, (2, 2, 9))
    values[0, 0, 4] = values[0, 1, [0, 8]] = np.nan
    frame = pd.DataFrame({"unit": np.repeat(["a", "b"], 9), "time": np.tile(np.arange(2000, 2009), 2)})
    return data_adapters.read_macro(frame.assign(value=values[0].ravel(), x=values[1].ravel()))


@pytest.mark.thorough
@pytest.mark.parametrize(
    "graph", ["armax", "multi_country", "random_breaks", "multi_country_breaks", "markov_switching"]
)
def test_every_model_has_steps_that_agree_with_the_graph_and_pass_geweke(graph):
    plain = (
        {"errors": "normal", "volatility": "constant"} if graph in ("multi_country", "random_breaks") else {}
    )
    model = getattr(gdp, graph)(tiny_data(), **plain, **({} if graph == "markov_switching" else {"q": 2}))
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(model).rows)
    assert agreement(model)
    assert geweke(model)


def test_arma11_matches_the_reference_posterior(real_data):
    """The reference starts its recursion differently and has other priors, so our draws are reweighted."""
    reference = json.loads((real_data / "reference/arma11.json").read_text())
    y = np.array(reference["y"])
    with pm.Model() as model:
        priors = {
            "intercept": pm.Normal("mu", 0, 10, shape=1),
            "ar": pm.Normal("phi", 0, 2, shape=(1, 1)),
            "ma_partial": pm.Normal("partial", 0, 2, shape=(1, 1)),
            "variance": pm.InverseGamma("variance", 0.5, 1e-6, shape=1),
        }
        Armax("y", np.append(0, y)[None], 1, **priors, observed=y)
    posterior = inference.sample(model, 4000, tune=300, chains=1, seed=0, progressbar=False).posterior
    mu, phi, partial, variance = (
        posterior[name].values.ravel() for name in ("mu", "phi", "partial", "variance")
    )
    theta, sigma = np.tanh(partial), np.sqrt(variance)
    theirs, ours, earlier = y[0] - mu - phi * mu, y[0] - mu, -theta
    squares = np.array([theirs**2, ours**2, ours * earlier, 1 + earlier**2])
    for now, before in zip(y[1:], y, strict=False):
        theirs, ours = (now - mu - phi * before - theta * error for error in (theirs, ours))
        earlier = -theta * earlier
        squares += [theirs**2, ours**2, ours * earlier, earlier**2]
    log_ratio = (squares[1] - squares[2] ** 2 / squares[3] - squares[0]) / (2 * variance) + np.log(
        squares[3]
    ) / 2
    log_ratio += (
        (partial**2 - theta**2) / 8 + np.log(1 - theta**2) + np.log(variance / (1 + variance / 2.5**2))
    )
    weights = special.softmax(log_ratio)
    effective = least_ess(posterior) / (weights.size * weights @ weights)
    for name, draws in {"mu": mu, "phi": phi, "theta": theta, "sigma": sigma}.items():
        expected = reference["posterior"][name]
        error = expected["sd"] * np.sqrt(1 / effective + 1 / expected["draws"])
        assert abs(weights @ draws - expected["mean"]) < 4 * error
        assert abs(np.sqrt(np.cov(draws, aweights=weights)) - expected["sd"]) < 4 * error


def simulated(regimes):
    rng = np.random.default_rng(3)
    x, errors = rng.normal(size=(2, 201))
    level = 3 * (np.arange(200) // 25 % 2) if regimes else 0.5 * errors[:-1]
    return level + x[1:] + errors[1:], np.column_stack([np.ones(200), x[1:]])


def test_armax_maximum_likelihood_is_statsmodels():
    y, design = simulated(regimes=False)
    ours, theirs = fit_armax(y, design, 2), SARIMAX(y, design, order=(0, 0, 2)).fit(disp=False)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-4) and ours.aic == pytest.approx(
        theirs.aic, abs=1e-3
    )
    assert np.r_[ours.intercept, ours.slopes, ours.ma, ours.variance] == pytest.approx(
        theirs.params, abs=1e-3
    )


def test_markov_switching_likelihood_is_statsmodels():
    y, design = simulated(regimes=True)
    theirs = MarkovRegression(y, 2, exog=design[:, 1], switching_exog=False)
    # Under a symmetric chain, statsmodels' steady-state start is our uniform one.
    moves, errors = np.array([[0.9, 0.1], [0.1, 0.9]]), (y - design[:, 1])[:, None] - [0, 3]
    assert smooth(errors, 1.2, moves)[0] == pytest.approx(theirs.loglike([0.9, 0.1, 0, 3, 1, 1.2]))
    ours = fit_switching(y, design, 2)
    assert np.r_[ours.intercept, ours.slopes, ours.variance] == pytest.approx(
        theirs.fit([0.9, 0.1, 0, 3, 1, 1]).params[2:], abs=0.01
    )
    with pm.Model() as model:
        Armax(
            "y",
            y[None, :6],
            0,
            intercept=[[0, 3]],
            effect=[[1]],
            indicators=design[None, :6, 1:],
            variance=1.2,
            regimes=RegimePaths("regimes", moves[None], 6),
            observed=y[:6],
        )
    logp = Expression([model.logp()])
    total = special.logsumexp([logp({"regimes": np.array([path])})[0] for path in product([0, 1], repeat=6)])
    assert total == pytest.approx(smooth(errors[:6], 1.2, moves)[0])


@pytest.mark.slow
def test_gibbs_and_nuts_give_one_posterior():
    model = gdp.multi_country(tiny_data(), errors="normal", volatility="constant")
    assert_same_posterior(model, ["ar", "ma_partial", "effect", "intercept"])
