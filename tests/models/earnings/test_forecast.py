"""The paper's tables, and the planner's question."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import data_adapters
import inference
from models import ZOO, Request, earnings
from models.earnings.options import EffectOptions
from models.earnings.tables import volatility_quantiles
from tests.support.commands import succeeds
from tests.support.zoo import fit_of

QUICK = {"draws": 300, "tune": 300, "chains": 2, "cores": 1, "horizon": 5, "progress": False}
FREEDOM, MEDIAN_SD = 1.2, 0.11
SCALE = MEDIAN_SD**2 * stats.chi2.median(FREEDOM) / FREEDOM
TRUTH = {"slope": 0.98, "shock_sd": 0.10, "noise_freedom": FREEDOM, "noise_scale": SCALE}


def simulated(people, seed=0):
    """At the paper's estimates for its full sample."""
    rng = np.random.default_rng(seed)
    states = rng.normal(0, [0.3, *[0.1] * 9], (people, 10))
    for t in range(1, 10):
        states[:, t] += 0.98 * states[:, t - 1]
    noise = rng.normal(0, np.sqrt(FREEDOM * SCALE / rng.chisquare(FREEDOM, (people, 1))), states.shape)
    logs = 10 + states + rng.normal(0, 0.25, (people, 1)) + noise
    return pd.DataFrame(
        {
            "unit": np.repeat(np.arange(people), 10),
            "time": np.tile(np.arange(1980, 1990), people),
            "log_value": logs.ravel(),
        }
    )


def point_mass(**values):
    return xr.Dataset({name: (("chain", "draw"), np.full((1, 4000), each)) for name, each in values.items()})


def history(logs):
    return pd.DataFrame({"time": 1990 - np.arange(len(logs), 0, -1), "log_value": np.array(logs, float)})


def widths(run):
    return (run.forecast.summary.sel(summary="q90") - run.forecast.summary.sel(summary="q10")).values


CALM, VOLATILE = history(10 + 0.02 * (-1) ** np.arange(10)), history(10 + 0.5 * (-1) ** np.arange(10))


def test_table_1_2():
    quantiles = volatility_quantiles(point_mass(noise_freedom=FREEDOM, noise_scale=SCALE))
    assert quantiles == pytest.approx([0.04, 0.05, 0.07, 0.11, 0.20, 0.45, 0.81], abs=0.02)


def test_table_1_4():
    sds = {"start": 0.34, "shock": 0.20, "effect": 0.33, "noise": 0.18}
    posterior = point_mass(
        slope=0.73, loading=-0.35, **{f"{name}_variance": sd**2 for name, sd in sds.items()}
    )
    fit = fit_of(
        "earnings_normal", data_adapters.read_panel(simulated(40)), EffectOptions(growth=0), posterior
    )
    summary = ZOO["earnings_normal"].forecast(fit, Request(20), np.random.default_rng(0)).summary
    spreads = (summary.sel(summary="q90") - summary.sel(summary="q10")).values[:, [0, 4, 9, 19]]
    assert spreads.mean(axis=0) == pytest.approx([0.75, 0.96, 1.00, 1.01], abs=0.02)
    # What is left between histories is the noise of 4,000 draws.
    assert spreads.std(axis=0).max() < 0.02


def test_the_posterior_covers_the_papers_estimates():
    model = earnings.model_m(data_adapters.read_panel(simulated(813)), priors="paper")
    posterior = inference.sample(model, 1000, tune=500, chains=1, seed=0, progressbar=False).posterior
    for name, truth in TRUTH.items():
        assert posterior[name].quantile(0.002) < truth < posterior[name].quantile(0.998)


@pytest.fixture(scope="module")
def run():
    """With one volatile person among them."""
    return inference.fit("earnings_m", pd.concat([simulated(120), VOLATILE.assign(unit=999)]), **QUICK)


@pytest.mark.thorough
def test_a_volatile_history_is_wider_only_with_unequal_volatility(run):
    assert widths(inference.forecast(run, VOLATILE))[0, 0] > 2.5 * widths(inference.forecast(run, CALM))[0, 0]
    equal = inference.fit("earnings_normal", simulated(40), **QUICK | {"draws": 100})
    calm, volatile = (inference.forecast(equal, each).forecast.draws.std() for each in (CALM, VOLATILE))
    assert volatile / calm == pytest.approx(1, abs=0.1)


@pytest.mark.thorough
def test_a_new_persons_forecast_agrees_with_a_refit_that_includes_them(run):
    without = inference.fit("earnings_m", simulated(120), seed=1, **QUICK)
    new, refit = inference.forecast(without, VOLATILE).forecast.draws, run.forecast.draws.sel(unit="999")
    for ahead in (0, 4):
        assert stats.ks_2samp(new[..., ahead].values.ravel(), refit[..., ahead].values.ravel()).pvalue > 0.001


def test_short_empty_and_misscaled_histories(run):
    single, empty = inference.forecast(run, history([10.3])), inference.forecast(run, history([]))
    assert single.forecast.draws["time"][0] == empty.forecast.draws["time"][0] == 1990
    assert 10.15 < single.forecast.draws.median() < 10.35 and abs(empty.forecast.draws.median() - 10) < 0.2
    assert widths(empty)[0, 0] > widths(single)[0, 0] and any(
        "population's" in note for note in empty.forecast.notes
    )
    assert any(
        "another scale" in note for note in inference.forecast(run, history([2.0, 2.1])).forecast.notes
    )
    with pytest.raises(data_adapters.InputError, match="is read as logs"):
        inference.forecast(run, history([22_000, 23_000]))


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["earnings_m2", "earnings_m3", "earnings_naive"])
def test_the_planners_command_on_an_unbalanced_panel(model, tmp_path):
    frame = simulated(40).sample(frac=0.7, random_state=0).assign(school=lambda own: own["unit"] % 2)
    frame = frame.assign(pay=np.exp(frame.pop("log_value").clip(5, 15) + frame["school"]))
    data = data_adapters.read_panel(frame, covariates="school")
    inference.fit(
        model, data, options={"clock": "entry"}, out=tmp_path / "fit", **QUICK | {"draws": 50, "tune": 100}
    )
    (tmp_path / "person.csv").write_text("time,pay,school\n2021,60000,1\n2023,62000,1\n")
    options = [
        "forecast.horizon=20",
        "model.growth=0.05",
        f"data={tmp_path / 'person.csv'}",
        f"out={tmp_path / 'person'}",
    ]
    succeeds("task=forecast", f"run={tmp_path / 'fit'}", *options)
    table = pd.read_csv(tmp_path / "person/forecast.csv")
    assert table["time"].tolist() == list(range(2024, 2044)) and table["mean"].isna().all() == (
        model != "earnings_naive"
    )
    assert 45_000 < table["q50"][0] < 80_000 < table["q50"][19]
