"""Forecasts against exact answers, and their handling of awkward panels."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.special import softmax

import inference
from models import ZOO, income
from models.entry import Request
from models.income import measures
from models.income.options import SwitchingTrendOptions
from models.processes.trend import enumeration
from models.processes.trend.kalman import PARAMETERS
from tests.support.panels import QUICK, clustered_frame, exact_and_binned, read
from tests.support.trend import THETA, dense_logp, outcome_moments
from tests.support.zoo import fit_of

DRAWS = 3000


@pytest.fixture(scope="module")
def run():
    return inference.fit(
        "income_sssm", read(clustered_frame(), ["school", "age"]), options={"clusters": 2}, horizon=3, **QUICK
    )


def known_posterior():
    def constant(dims, value):
        return ("chain", "draw", *dims), np.broadcast_to(value, (1, DRAWS, *np.shape(value)))

    variables = {name: constant(["cluster"], THETA[:2, at]) for at, name in enumerate(PARAMETERS)}
    variables["coefficients"] = constant(["feature", "cluster"], [[0.4, 0], [-0.3, 0]])
    variables["persistence"] = constant(["last_cluster", "cluster"], np.eye(2))
    coords = {
        "chain": [0],
        "draw": np.arange(DRAWS),
        "cluster": [1, 2],
        "feature": ["first: intercept", "intercept"],
    }
    return xr.Dataset(variables, coords)


@pytest.mark.parametrize("memory", ["cluster", "spell"])
@pytest.mark.parametrize("summed", [True, False])
def test_a_forecast_is_the_mixture_over_all_paths_of_labels(memory, summed, monkeypatch):
    if not summed:
        monkeypatch.setattr(enumeration, "patterns_of", lambda *_: None)
    history = np.array([0.9, np.nan, -0.2, np.nan, np.nan])
    frame = pd.DataFrame({"unit": "a", "time": [2000, 2001, 2002], "value": history[:3]})
    fit = fit_of(
        "income_sssm",
        read(frame, (), logged=True),
        SwitchingTrendOptions(
            clusters=2, persistence=True, memory=memory, trend="damped", common_shocks=False
        ),
        known_posterior(),
    )
    drawn = (
        ZOO["income_sssm"].forecast(fit, Request(2, draws=DRAWS), np.random.default_rng(0)).draws[0, :, 0, 1]
    )

    period, seen, spell = np.arange(5), [0, 2], memory == "spell"
    moves, cuts, weights, below = (
        softmax(np.eye(2) + np.array([-0.3, 0]), axis=1),
        np.array([-1, 0, 1.0]),
        [],
        [],
    )
    for path in map(np.array, product(range(2), repeat=5)):
        prior = softmax([0.4, 0])[path[0]] * moves[path[:-1], path[1:]].prod()
        weights.append(prior * np.exp(dense_logp(THETA, path, period, history, spell)))
        mean, covariance = outcome_moments(THETA, path, period, spell)
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, 4])
        centre, variance = (
            mean[4] + gain @ (history - mean)[seen],
            covariance[4, 4] - gain @ covariance[seen, 4],
        )
        below.append(stats.norm.cdf(cuts, centre, np.sqrt(variance)))
    exact = np.average(below, axis=0, weights=weights)
    found = (drawn.values[:, None] < cuts).mean(axis=0)
    assert (abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / DRAWS)).all()


def test_measures_of_a_lognormal_from_incomes_and_from_their_histogram():
    logs = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000, 10, 0.6)
    percentiles = np.exp(stats.norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9], 10, 0.6))
    exact = [
        np.exp(10.18),
        *percentiles,
        2 * stats.norm.cdf(0.6 / 2**0.5) - 1,
        poor := stats.norm.cdf(np.log(0.6) / 0.6),
        stats.norm.cdf(-0.5),
        poor - np.exp(0.18) / 0.6 * stats.norm.cdf(np.log(0.6) / 0.6 - 0.6),
        stats.norm.sf(stats.norm.ppf(0.8) - 0.6) / stats.norm.cdf(stats.norm.ppf(0.2) - 0.6),
        stats.norm.sf(stats.norm.ppf(0.9) - 0.6),
    ]
    curve = stats.norm.cdf(stats.norm.ppf(measures.LORENZ_POINTS) - 0.6)
    for found in exact_and_binned(logs, measures.Grid(9.8, 0.5), measures.Lines(0.6, 9.7)):
        np.testing.assert_allclose(found[0], exact, rtol=1e-3)
        np.testing.assert_allclose(found[1], curve, atol=5e-4)


def test_a_weight_counts_as_that_many_households():
    logs = np.log([1.0, 2, 4, 9])
    weighted, repeated = (
        measures.of_incomes(logs, np.array([3, 1, 0, 2])),
        measures.of_incomes(logs[[0, 0, 0, 1, 3, 3]], np.ones(6)),
    )
    np.testing.assert_allclose(np.concatenate(weighted), np.concatenate(repeated))


def test_survey_weights_move_the_forecast_distribution():
    frame = clustered_frame(100)
    frame["w"] = np.where(frame["value"] > np.exp(10), 50.0, 1.0)
    medians = [
        float(
            inference.fit("income_naive", read(frame, weight=weight), horizon=1, forecast_draws=50)
            .forecast.derived["p30"]
            .mean()
        )
        for weight in (None, "w")
    ]
    assert medians[0] < np.exp(10) < medians[1]


def test_forecasts_follow_each_households_history(run):
    last = run.data["value"].isel(time=-1)
    first = run.tables["forecast"].query("horizon == 1").set_index("unit")["q50"][last["unit"].values]
    assert np.corrcoef(np.log(first), np.log(last))[0, 1] > 0.99
    assert list(run.tables["distribution"]["statistic"][:8]) == [
        "mean",
        "p10",
        "p30",
        "p50",
        "p70",
        "p90",
        "gini",
        "poverty_rate",
    ]
    assert any("carried on" in note for note in run.forecast.notes)


def test_newcomers_are_forecast_from_their_covariates_and_a_new_category_from_the_prior(run):
    future = pd.DataFrame(
        {"unit": ["low", "high", "odd"], "time": [2005, 2006, 2005], "school": ["a", "b", "new"], "age": 40}
    )
    later = inference.forecast(run, inputs={"future": future})
    table = later.tables["forecast"].set_index(["unit", "time"])
    assert table.loc[("low", 2006), "q50"] < np.exp(10) < table.loc[("high", 2006), "q50"]
    assert ("high", 2005) not in table.index and np.isfinite(table.loc["odd", "q50"]).all()
    assert any("school=new" in note and "prior" in note for note in later.forecast.notes)


def test_other_households_with_a_history_need_no_refit(run):
    person = pd.DataFrame(
        {"unit": "p", "time": [2003, 2004], "value": [40_000.0, 41_000], "school": "a", "age": [30, 31]}
    )
    table = inference.forecast(run, person, horizon=1).tables["forecast"]
    assert list(table["unit"]) == ["p"] and 20_000 < table["q50"][0] < 50_000


@pytest.mark.parametrize("model", ["income_sssm", "income_hmm", "income_naive"])
@pytest.mark.parametrize(
    ("waves", "dates"), [([1984, 1985, 1988, 1994], [1995, 1996]), ([2000, 2002, 2006, 2008], [2010, 2012])]
)
def test_gaps_are_time_passing(model, waves, dates):
    frame = clustered_frame(40, years=4, levels=(10,))
    frame["time"] = np.tile(waves, 40)
    frame["value"] *= np.exp(0.1 * (frame["time"] - waves[0]))
    result = inference.fit(
        model, read(frame, ()), horizon=2, options={} if "naive" in model else {"clusters": 1}, **QUICK
    )
    assert result.forecast.draws["time"].values.tolist() == dates
    growth = np.log(result.forecast.draws).diff("time").mean() / (dates[1] - dates[0])
    assert growth == pytest.approx(0.11, abs=0.025)


def test_missing_and_negative_incomes_and_missing_covariates_are_counted():
    frame = clustered_frame(30)
    frame.loc[[0, 7], "value"], frame.loc[12, "value"], frame.loc[[3, 20, 21], "school"] = (
        [0, -512.3],
        np.nan,
        None,
    )
    result = inference.fit("income_sssm", read(frame), options={"clusters": 2}, horizon=1, **QUICK)
    assert result.groups["observed_data"]["log_income"].size == 147
    assert any("school 3" in note for note in result.forecast.notes)
    assert np.isfinite(result.forecast.draws).all()


def test_states_lie_close_to_the_incomes(run):
    states = income.draw_states(run.fit, 10)
    errors = states["level"].mean(["chain", "draw"]) - np.log(run.data["value"])
    assert errors.std() < 0.06
    assert set(np.unique(states["cluster"])) == {0, 1}


def test_the_naive_forecast_is_the_last_income_plus_a_past_change():
    frame = pd.DataFrame({"unit": list("aabb"), "time": [1, 2, 1, 2], "value": [1.0, 2, 10, 30]})
    draws = inference.fit(
        "income_naive", read(frame.assign(time=frame["time"] + 2000), ()), horizon=1
    ).forecast.draws
    np.testing.assert_allclose(np.unique(draws.sel(unit="a").round(3)), [4, 6])
