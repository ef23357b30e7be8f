"""Growth forecasts: known answers, scenarios, awkward series and messages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize
from statsmodels.tsa.statespace.sarimax import SARIMAX

import inference
from data_adapters import InputError, read_macro
from models import ZOO, Request
from models.gdp.options import ArmaxOptions, SwitchingOptions
from tests.support.commands import growth_frame
from tests.support.zoo import fit_of

QUICK = {"draws": 60, "tune": 100, "chains": 2, "cores": 1, "progress": False}
PLAIN = {"errors": "normal", "volatility": "constant", "outliers": False}
SMALL = {"p": 1, "r": 1}


def point_mass(**values):
    dims = {
        name: ("chain", "draw", "unit", *(f"{name}{axis}" for axis in range(np.ndim(each))))
        for name, each in values.items()
    }
    return xr.Dataset(
        {
            name: (dims[name], np.tile(each, (1, 6000, 1, *[1] * np.ndim(each))))
            for name, each in values.items()
        }
    )


def test_a_forecast_at_fixed_parameters_is_the_kalman_filters():
    data = read_macro(growth_frame(1, 12).drop(columns="cli"))
    posterior = point_mass(intercept=1.0, ar=[0.5], ma_partial=[np.arctanh(0.9)], variance=0.5)
    draws = (
        ZOO["gdp_armax"]
        .forecast(
            fit_of("gdp_armax", data, ArmaxOptions(p=1, q=1, **PLAIN), posterior),
            Request(2),
            np.random.default_rng(0),
        )
        .draws
    )
    y = data["value"].values[0]
    errors = SARIMAX(y[1:] - 1 - 0.5 * y[:-1], order=(0, 0, 1)).filter([0.9, 0.5]).get_forecast(1)
    first, variance = 1 + 0.5 * y[-1] + errors.predicted_mean[0], errors.var_pred_mean[0]
    assert draws.mean("draw").values.ravel() == pytest.approx(
        [first, 1 + 0.5 * first], abs=4 * (1.6 / 6000) ** 0.5
    )
    assert draws[..., 0].var() == pytest.approx(variance, rel=4 * (2 / 6000) ** 0.5)


def test_regimes_ahead_follow_the_powers_of_the_transition_matrix():
    data, moves = read_macro(growth_frame(1, 12).drop(columns="cli")), np.array([[0.7, 0.3], [0.1, 0.9]])
    posterior = point_mass(intercept=[10.0, -10.0], transition=moves, regimes=np.zeros(12, int), variance=1.0)
    fit = fit_of("gdp_ms", data, SwitchingOptions(p=0, **PLAIN), posterior)
    expected = [np.linalg.matrix_power(moves, h)[0, 0] for h in (1, 2, 3)]
    for own in (fit, replace(fit, posterior=ZOO["gdp_ms"].relabel(fit))):
        draws = ZOO["gdp_ms"].forecast(own, Request(3), np.random.default_rng(0)).draws
        assert (draws > 0).mean("draw").values.ravel() == pytest.approx(expected, abs=4 * 0.5 / 6000**0.5)
    assert (own.posterior["regimes"] == 1).all() and (own.posterior["transition"][..., 0, 0] == 0.9).all()


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["gdp_mubs", "gdp_ms", "gdp_armax_mle[q=0]", "gdp_ms_mle"])
def test_gaps_ragged_ends_an_outlier_and_a_scenario(model):
    frame = growth_frame().drop([*range(5), 30, 31, 178, 179])
    frame.loc[80, "value"] = 60 if model in ("gdp_mubs", "gdp_ms") else np.nan
    run = inference.fit(model, frame, options=SMALL, horizon=2, **QUICK)
    table = run.tables["growth"].set_index(["unit", "time"])
    assert (
        list(table.loc["c2"].index) == ["2015Q1", "2015Q2"]
        and (table["q90"] - table["q10"]).between(0.5, 6).all()
    )
    assert table["chance_negative"].between(0, 1).all() and any(
        "c2 end early" in note for note in run.forecast.notes
    )
    boom = inference.forecast(run, inputs={"future": pd.DataFrame({"time": ["2015Q1"], "cli": [105.0]})})
    gain = (boom.forecast.draws - run.forecast.draws).mean(["chain", "draw"])
    last = frame.groupby("unit")["cli"].last().to_numpy()
    assert gain[:, 0].values == pytest.approx(0) and gain[:, 1].values == pytest.approx(105 - last, rel=0.35)


def test_the_scale_of_an_indicator_changes_nothing():
    frames = growth_frame(), growth_frame().assign(cli=lambda own: 500 * own["cli"])
    xr.testing.assert_allclose(
        *(inference.fit("gdp_mub", each, options=SMALL, **QUICK).forecast.draws for each in frames)
    )


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_armax_mle", "gdp_naive"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: frame[:123], "c2 is too short"),
        (lambda frame: frame.assign(value=frame["value"].where(frame["unit"] != "c1", 2)), "c1 is constant"),
        (
            lambda frame: frame.assign(value=np.exp(frame.groupby("unit")["value"].cumsum() / 400)),
            "data.growth=yoy",
        ),
    ],
)
def test_series_that_cannot_be_modelled(model, change, cause):
    with pytest.raises(InputError, match=cause):
        inference.fit(model, change(growth_frame()), **QUICK)


def test_an_optimiser_that_fails_is_reported(monkeypatch):
    monkeypatch.setattr(
        optimize, "minimize", lambda *_, **__: optimize.OptimizeResult(success=False, message="stuck")
    )
    with pytest.raises(InputError, match=r"optimiser failed for c0 .*stuck"):
        inference.fit("gdp_armax_mle", growth_frame(), options={"q": 1})


def test_countries_take_their_own_orders_and_breaks_show_in_the_intercept():
    frame = growth_frame(2, 80)
    frame.loc[40:79, "value"] += 6
    options = {"aic": True, "lags": {"c0": "0,0,1"}, "q": 0, **PLAIN}
    run = inference.fit("gdp_bs", frame, options=options, priors={"break_variance": 9}, **QUICK)
    mle = inference.fit("gdp_armax_mle", frame, options={"q": 0}, progress=False)
    p, _, r = orders = mle.fit.options.orders["c1"]
    assert run.fit.options.lags == {"c0": (0, 0, 1), "c1": orders}
    free = run.groups["posterior"].std(["chain", "draw"]) > 1e-3
    assert free["ar"].sum("ar_lag").values.tolist() == [0, p] and free["effect"].sum(
        "term"
    ).values.tolist() == [1, r]
    means = run.tables["intercept"].query("quantity == 'local_mean' and unit == 'c0'")["q50"]
    assert [means[:30].mean(), means[-30:].mean()] == pytest.approx([2, 8], abs=0.7)
    estimates = mle.tables["coefficients"].query("unit == 'c1'").set_index("term")["estimate"]
    assert estimates["ar[1]"] == pytest.approx(0.6, abs=0.2) and len(estimates) == 1 + p + r
    assert any("intercept of each period" in caption for caption in inference.figures(run))
    with pytest.raises(InputError, match=r"model\.lags\.c7"):
        inference.fit("gdp_bs", frame, options={"lags": {"c7": "1,1,1"}})
