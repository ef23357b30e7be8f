"""Forecasts from top-coded histories."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import data_adapters
import inference
from models import ZOO, Request
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile
from tests.support.oracles import assert_marginals
from tests.support.panels import QUICK, clustered_frame, read
from tests.support.zoo import fit_of

DRAWS = 4000


def constant(**values):
    arrays = {name: xr.DataArray(each, dims=["cluster"] * np.ndim(each)) for name, each in values.items()}
    return xr.Dataset(arrays).expand_dims(chain=[0], draw=np.arange(DRAWS))


def next_moments(cap):
    """Of a walk from N(0, 1) with shocks of variance 0.1 and noise of 1, whose first outcome lay above the cap."""
    first = stats.truncnorm(cap / 2**0.5, np.inf, 0, 2**0.5)
    return first.mean() / 2, first.var() / 4 + 0.5 + 0.1 + 1


def test_a_capped_income_is_forecast_from_all_that_it_may_have_been():
    frame = pd.DataFrame({"unit": ["a", "b"], "time": 2000, "value": [1.0, 0.2]})
    entry, data = ZOO["income_sssm"], read(frame, (), logged=True, top_code=1)
    posterior = constant(
        level=[0], slope=[0], level_spread=[1], level_variance=[0.1], noise_variance=[1], reversion=[1]
    )
    fit = fit_of(entry.name, data, entry.options(clusters=1, common_shocks=False), posterior)
    drawn = entry.forecast(fit, Request(1, draws=DRAWS), np.random.default_rng(0)).draws
    assert_marginals(drawn.values[0, :, 0, 0], *next_moments(1))
    assert_marginals(drawn.values[0, :, 1, 0], 0.1, 0.5 + 0.1 + 1)


def test_so_are_capped_earnings():
    entry, data = ZOO["earnings_normal"], read(clustered_frame(20, 2), ())
    history = ZOO["earnings_normal"].family.data.read_like(
        pd.DataFrame({"time": [2000], "value": [4e4]}), data, top_code=4e4
    )
    fit = fit_of(
        entry.name,
        data,
        entry.options(effect=False),
        constant(slope=1, start_variance=1, shock_variance=0.1, noise_variance=1),
    )
    drawn = entry.forecast(fit, Request(1, history, draws=DRAWS), np.random.default_rng(0)).draws
    expected = Profile(data, fit.options).people(history, 1).expected[0]
    assert_marginals(np.log(drawn.values[0, :, 0, 0]) - expected[1], *next_moments(np.log(4e4) - expected[0]))


def test_the_first_stage_is_the_censored_regression():
    rng = np.random.default_rng(0)
    logs = rng.normal([1, 2], [0.5, 1], (300, 2))
    frame = pd.DataFrame(
        {"unit": np.arange(600) // 2, "time": [2000, 2001] * 300, "log_value": np.minimum(logs, 2.5).ravel()}
    )
    means = Profile(data_adapters.read_panel(frame, top_code=2.5), ProfileOptions()).coefficients[:, 0]
    censored = stats.CensoredData.right_censored(np.minimum(logs[:, 1], 2.5), logs[:, 1] > 2.5)
    assert means[1] == pytest.approx(stats.norm.fit(censored)[0], abs=2e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["income_sssm", "income_hmm", "earnings_m2"])
def test_a_cap_that_is_lifted_leaves_the_forecast_as_without_it(name):
    frame = clustered_frame(200, 4, levels=(10,))
    cap = np.where(frame["time"] < 2002, frame["value"].quantile(0.6), np.nan)
    capped = frame.assign(value=np.fmin(frame["value"], cap), cap=cap)
    options = {"clusters": 1} if name.startswith("income") else {}
    free, censored = (
        inference.fit(name, data, options=options, horizon=3, **QUICK)
        for data in (read(frame, ()), read(capped, (), top_code="cap"))
    )
    assert {row["variable"]: row["step"] for row in censored.record["plan"]}["excess"] == "CappedValues"
    ours, theirs = (np.quantile(each.forecast.draws.values[..., -1], 0.9) for each in (censored, free))
    assert ours == pytest.approx(theirs, rel=0.03)
    [replicates], [uncapped] = (each.groups["posterior_predictive"].values() for each in (censored, free))
    assert float(replicates.mean()) == pytest.approx(float(uncapped.mean()), abs=0.01)
    assert "log_likelihood" not in censored.groups and "no log likelihood" in censored.forecast.notes[-1]
