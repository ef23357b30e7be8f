"""What moves all households together: common shocks and the economy's growth."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import data_adapters
import inference
from data_adapters import InputError
from inference import checks, report
from models import ZOO, Request, income
from models.graph.structure import arguments
from models.income.options import SwitchingTrendOptions
from models.processes.base import value_of
from tests.support.commands import succeeds
from tests.support.oracles import assert_moments
from tests.support.panels import QUICK, clustered_frame, read, tiny_panel
from tests.support.zoo import fit_of

PAST = np.array([0, 4, -3, 5, -1, 3, -4, 2.0])


def economy(*future):
    return pd.DataFrame({"year": 2000 + np.arange(8 + len(future)), "growth": [*PAST, *future]})


def responsive_frame():
    """Those with schooling b follow the economy twice over, and the others hardly."""
    frame = clustered_frame(200, 8)
    frame = frame[
        (frame.groupby("unit")["value"].transform("mean") > np.exp(10.1)) == (frame["school"] == "b")
    ]
    output = np.cumprod(1 + PAST / 100)[frame["time"] - 2000]
    return frame.assign(value=frame["value"] * output ** np.where(frame["school"] == "b", 2, 0.2))


@pytest.fixture(scope="module")
def run():
    inputs = {"economy": economy(2, 2)}
    return inference.fit(
        "income_sssm",
        read(responsive_frame()),
        options={"groups": "school"},
        inputs=inputs,
        horizon=2,
        **QUICK,
    )


def test_future_shocks_have_the_variances_of_the_graph():
    count, variances = 4000, {"national": 0.01, "drift": 0.004, "cluster": 0.02}
    values = {"level": [0, 0], "slope": [0.1, 0.1], "reversion": [1, 1], "national_weight": np.ones(5)}
    values |= {name: [1e-12] * 2 for name in ("level_spread", "level_variance")} | {
        "noise_variance": [1e-6] * 2
    }
    values |= {f"{name}_variance": each for name, each in variances.items()}
    values |= {
        "national_shock": [9, 0.2, 0, 0, 0],
        "drift_shock": [0, 0, 0, 0, 0.05],
        "cluster_shock": np.zeros((5, 2)),
    }
    posterior = xr.Dataset(
        {
            name: xr.DataArray(each, dims=[f"{name} {axis}" for axis in range(np.ndim(each))])
            for name, each in values.items()
        }
    ).expand_dims(chain=[0], draw=np.arange(count))
    frame = clustered_frame(8).assign(value=0.0, school=np.repeat(list("aaaabbbb"), 5))
    fit = fit_of(
        "income_sssm",
        read(frame.assign(value=np.arange(40) * 1e-6), logged=True),
        SwitchingTrendOptions(groups="school"),
        posterior,
    )
    drawn = (
        ZOO["income_sssm"]
        .forecast(fit, Request(3, draws=count), np.random.default_rng(0))
        .draws.values[0, :, [0, 1, 7], 2]
        .T
    )
    errors = drawn - (0.1 * 7 + 0.2 + 0.05 * (1 + 0.85 + 0.85**2 + 0.85**3))
    shared, own = (
        3 * variances["national"] + (1 + 1.85**2 + (1.85 + 0.85**2) ** 2) * variances["drift"],
        3 * variances["cluster"],
    )
    assert_moments(errors, 0, shared + own * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]]))


def test_the_priors_scale_with_the_length_of_a_period():
    frame = clustered_frame(10)
    yearly, slower = (
        income.switching_trend(read(frame.assign(time=2000 + step * (frame["time"] - 2000))))
        for step in (1, 2)
    )
    for name, factor in (("national", 2), ("cluster", 2), ("drift", 4 * (1 + 0.85**2))):
        one, other = (value_of(arguments(each[f"{name}_variance"])["scale"]) for each in (yearly, slower))
        assert other / one == pytest.approx(factor)


@pytest.mark.thorough
@pytest.mark.parametrize("build", [income.switching_trend, income.hidden_markov])
def test_the_responses_steps_agree_with_the_graph_and_pass_geweke(build):
    model = build(tiny_panel().assign(economy=("time", [0, 30, -50, 40.0])), clusters=2)
    steps = {row.variable: row.step for row in inference.gibbs_steps(model).rows}
    assert steps["response"] == steps["response_mean"] == "ConjugateNormal" and "NUTS" not in steps.values()
    assert checks.agreement(model, pairs=2) and checks.geweke(model, replicates=60, sweeps=6)


def test_a_recession_lowers_each_income_by_its_response_and_changes_no_past(run):
    response = run.groups["posterior"]["response"]
    assert response.sel(cluster="b").mean() > response.sel(cluster="a").mean() + 0.7
    usual, recession = (inference.forecast(run, inputs={"economy": economy(2, last)}) for last in (2, -6))
    gap = np.log(recession.forecast.draws / usual.forecast.draws)
    groups = responsive_frame().groupby("unit")["school"].first()[gap["unit"].values]
    assert (gap.isel(time=0) == 0).all()
    expected = response.sel(cluster=groups.values).values * np.log(0.94 / 1.02)
    assert gap.isel(time=1).values == pytest.approx(expected, abs=1e-5)
    xr.testing.assert_identical(recession.groups["posterior"], run.groups["posterior"])


def test_the_parts_of_a_change_add_up_and_a_still_economy_has_none(run):
    change = run.forecast.details["change"]
    assert change.sel(part=["economy", "incomes", "demography"]).sum("part").values == pytest.approx(
        change.sel(part="total").values
    )
    assert change.sel(part="economy", statistic="mean").mean() > 0
    still = inference.forecast(run, inputs={"economy": economy(0, 0)}).forecast.details["change"]
    assert (still.sel(part="economy") == 0).all()
    assert still.sel(part="total", statistic="mean").values == pytest.approx(
        change.sel(part="incomes", statistic="mean").values, abs=0.1
    )


@pytest.mark.thorough
def test_a_growth_run_drives_the_forecast_draw_by_draw(run, tmp_path):
    countries = pd.concat([economy().assign(country="a"), economy().assign(country="b", growth=PAST[::-1])])
    growth = inference.fit(
        "gdp_naive", data_adapters.read_macro(countries), horizon=2, forecast_draws=80, out=tmp_path / "gdp"
    )
    inference.save(run, tmp_path / "run")
    with pytest.raises(InputError, match=r"data\.side\.economy\.where\.unit"):
        inference.forecast(run, inputs={"economy": growth})
    succeeds(
        "task=forecast",
        f"run={tmp_path / 'run'}",
        f"data.economy={tmp_path / 'gdp'}",
        "data.side.economy.where.unit=a",
        f"out={tmp_path / 'on'}",
    )
    driven, still = (
        inference.load(tmp_path / "on"),
        inference.forecast(run, inputs={"economy": economy(0, 0)}),
    )
    gap = np.log(driven.forecast.draws / still.forecast.draws).isel(unit=0, time=0).values.ravel()
    response = (
        run.groups["posterior"]["response"].sel(cluster=responsive_frame()["school"].iloc[0]).values.ravel()
    )
    assert gap == pytest.approx(
        response * np.log1p(growth.forecast.draws.sel(unit="a").values[0, :, 0] / 100), abs=1e-5
    )
    scenario = inference.forecast(driven, inputs={"economy": economy(0, 0)})
    assert scenario.forecast.draws.equals(still.forecast.draws)


def test_growth_that_is_lacking_or_was_not_fitted_is_refused(run):
    with pytest.raises(InputError, match="no growth for 2010"):
        inference.forecast(run, horizon=3)
    with pytest.raises(InputError, match="no growth for 2001"):
        inference.fit("income_sssm", read(responsive_frame()), inputs={"economy": economy(1)[2:]}, horizon=1)
    with pytest.raises(InputError, match="made without data"):
        inference.forecast(
            inference.fit("income_naive", read(responsive_frame())), inputs={"economy": economy(1)}
        )


@pytest.mark.thorough
def test_a_fit_with_growth_and_prices_is_extended_unless_its_index_has_changed(tmp_path):
    responsive_frame().to_csv(tmp_path / "in.csv", index=False)
    economy(1).to_csv(tmp_path / "growth.csv", index=False)
    (index := pd.DataFrame({"year": range(2000, 2008), "cpi": range(93, 101)})).to_csv(
        tmp_path / "cpi.csv", index=False
    )
    files = [
        f"{key}={tmp_path / name}.csv"
        for key, name in (("data", "in"), ("data.economy", "growth"), ("data.prices", "cpi"))
    ]
    sizes = ["sampler.draws=5", "sampler.tune=5", "sampler.chains=1", "forecast.horizon=1"]
    succeeds(
        "model=income_hmm",
        "model.clusters=2",
        "data.covariates=school",
        *files,
        *sizes,
        f"out={tmp_path / 'run'}",
    )
    assert inference.resume(tmp_path / "run", draws=6, progress=False).groups["posterior"].sizes["draw"] == 6
    index.assign(cpi=range(193, 201)).to_csv(tmp_path / "cpi.csv", index=False)
    with pytest.raises(InputError, match="is not the data"):
        inference.resume(tmp_path / "run", draws=7, progress=False)


def test_a_scenario_is_the_difference_between_two_forecasts_with_one_seed(run):
    futures = {"slump": (2, -6), "baseline": (2, 2)}
    table = pd.concat([economy(*each).assign(scenario=name) for name, each in futures.items()])
    benefit = {"policy": pd.DataFrame({"amount": [500], "school": ["a"]})}
    both = inference.forecast(run, inputs={"economy": table}, forecast_options=benefit)
    slump, usual = (inference.forecast(run, inputs={"economy": economy(*each)}) for each in futures.values())
    assert both.forecast.derived.equals(usual.forecast.derived)
    found = both.forecast.details["scenarios"].to_dataset("difference")
    assert found["scenario"].values.tolist() == ["slump", "policy", "slump + policy"]
    for name, baseline in usual.forecast.derived.items():
        after = baseline + found[name].sel(scenario="slump")
        assert after.values == pytest.approx(slump.forecast.derived[name].values, rel=1e-4, abs=1e-4)
    cost = found["cost"].isel(time=1).to_dataset("scenario")
    lost = (usual.forecast.derived["mean"] - slump.forecast.derived["mean"])[..., 1] * run.data.sizes["unit"]
    assert cost["slump"].values == pytest.approx(lost.values, rel=1e-4)
    assert cost["slump + policy"].values == pytest.approx(cost["policy"].values)
    assert "could not be drawn" not in report.render(both)
