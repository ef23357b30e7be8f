"""Mixtures of forecasts: their weights, the backtest's model ``stacked``, and forecasts from several fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr

import inference
from data_adapters import InputError, read_macro
from data_adapters.periods import later_periods
from inference.backtesting import outcomes, schedule
from inference.results.mixtures import best_weights, crps_form, mixture
from models import ZOO, Forecast
from tests.support.commands import succeeds
from tests.support.zoo import tiny_data


def test_the_form_gives_any_mixtures_crps():
    rng = np.random.default_rng(0)
    models, actual = (
        [rng.normal(at, 1 + at, (count, 7)) for at, count in enumerate((10, 30, 60))],
        rng.normal(size=7),
    )
    expected = scoringrules.crps_ensemble(
        actual, np.concatenate(models).T, estimator="nrg", backend="numpy"
    ).mean()
    assert (weights := np.array([0.1, 0.3, 0.6])) @ crps_form(models, actual) @ weights == pytest.approx(
        expected
    )


def test_the_weights_are_the_best_on_a_grid():
    grid = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 100
    for root in np.random.default_rng(0).normal(1, 1, (20, 3, 4)):
        weights, form = best_weights(root @ root.T), root @ root.T
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
        assert weights @ form @ weights <= ((grid @ form) * grid).sum(axis=1).min() + 1e-12


def test_a_mixture_takes_whole_paths_on_shared_labels():
    one, other = (
        xr.DataArray(np.full((2, count, len(units)), value), {"unit": list(units)}, ("chain", "draw", "unit"))
        for value, count, units in ((1.0, 50, "abc"), (2.0, 200, "cb"))
    )
    mixed = mixture([one, other], np.array([0.25, 0.75]))
    assert (
        mixed.sizes == {"chain": 1, "draw": 400, "unit": 2}
        and (mixed == 1).mean(["chain", "draw"]).values.tolist() == [0.25] * 2
    )


def constant(name, mean):
    def forecast(fit, request, rng):
        coords = {"unit": fit.data["unit"].values, "time": later_periods(fit.data, request.horizon)}
        draws = rng.normal(mean, 0.1, (1, 400, fit.data.sizes["unit"], request.horizon))
        return Forecast(xr.DataArray(draws, coords, ("chain", "draw", *coords)))

    return replace(ZOO["gdp_naive"], name=name, forecast=forecast)


LOW, HIGH = constant("low", -1), constant("high", 1)


def turning(at):
    """Outcomes are near -1 before a year, and near 1 from then on."""
    years = np.arange(2000, 2020)
    return read_macro(
        pd.DataFrame({"time": years, "value": np.where(years < at, -1, 1) + 0.01 * np.sin(years)})
    )


def stacked(data, **options):
    return inference.backtest(
        [LOW, HIGH],
        data,
        **{"start": 2010, "horizon": 1, "combine": True, "cores": 1, "progress": False} | options,
    )


def test_weights_follow_the_outcomes_known_at_each_origin():
    result = stacked(turning(2013))
    high = result.tables["weights"].query("model == 'high'").set_index("origin")["weight"]
    # The outcomes from 2007 on count, and for forecasts this far apart the best weight is the share that each wins.
    origins = np.arange(2010, 2020)
    assert high[origins].values == pytest.approx(np.maximum(origins - 2012, 0) / (origins - 2006), abs=0.03)
    means = result.forecasts.query("model == 'stacked'").set_index("origin")["mean"]
    assert means.values == pytest.approx(2 * high[means.index].values - 1, abs=0.03)
    assert (
        set(result.ranking["model"]) == {"low", "high", "stacked"} and result.windows["origin"].min() == 2010
    )


def test_stacking_changes_no_other_score():
    with_it, without = (
        stacked(turning(2013), combine=each).scores.query("model != 'stacked'") for each in (True, False)
    )
    pd.testing.assert_frame_equal(with_it.reset_index(drop=True), without)


def test_without_known_outcomes_the_weights_are_equal_and_say_so():
    result = stacked(turning(2013), start=2000, windows=2)
    assert result.tables["weights"]["weight"].tolist()[:2] == [0.5, 0.5]
    assert any("equal weights at 2000" in note for note in result.record["notes"])


def test_kept_windows_give_the_same_mixture(tmp_path, monkeypatch):
    result = stacked(data := turning(2013))
    schedule.run_backtest(result.settings, data, {}, tmp_path, False)
    assert outcomes.kept(tmp_path, "low", "2008").draws
    monkeypatch.setattr(schedule, "run_window", None)
    pd.testing.assert_frame_equal(
        schedule.run_backtest(result.settings, data, {}, tmp_path, False).scores, result.scores
    )


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("models", "more"),
    [
        ("income_naive,income_hmm[clusters=2]", {"holdout": 0.5}),
        ("earnings_naive,earnings_normal", {}),
        ("lorenz_naive[grid=9],lorenz_fmp[grid=9]", {}),
        ("household_naive,household_shares", {}),
    ],
)
def test_every_family_is_stacked(models, more):
    data = tiny_data(
        {"inc": "income_hmm", "ear": "earnings_m", "lor": "lorenz_fanova", "hou": "household_shares"}[
            models[:3]
        ]
    )
    result = inference.backtest(
        models, data, windows=1, horizon=1, combine=True, draws=20, tune=10, cores=1, progress=False, **more
    )
    crps = result.wide().pivot_table("crps", "segment", "model")
    assert not result.failures and crps["stacked"].notna().all()
    assert crps.loc["all", "stacked"] <= 1.1 * crps.loc["all"].drop("stacked").max()


def test_fits_are_mixed_by_a_backtests_weights():
    weights, runs = (
        stacked(data := turning(2013)),
        [inference.fit(each, data, progress=False) for each in (HIGH, LOW)],
    )
    mixed = inference.forecast(runs, weights=weights, horizon=3)
    assert (mixed.forecast.draws > 0).mean() == pytest.approx(
        7 / 13, abs=0.03
    ) and mixed.forecast.draws.sizes["time"] == 3
    with pytest.raises(InputError, match=r"gives low a weight of 0\.4"):
        inference.forecast(runs[:1], weights=weights)
    with pytest.raises(InputError, match="differ in the time"):
        inference.forecast(
            [runs[0], inference.fit(LOW, data.isel(time=slice(-1)), progress=False)], weights=weights
        )
    with pytest.raises(InputError, match=r"backtest\.combine=true"):
        inference.forecast(runs, weights=stacked(data, combine=False))


def test_a_mixture_from_the_command_line_opens_again(tmp_path):
    common, a, b = ("data.where.isocode=DEU,FRA", "forecast.horizon=1"), tmp_path / "a", tmp_path / "b"
    succeeds(
        "task=backtest",
        "model=gdp_naive,gdp_armax_mle[q=0]",
        "backtest.combine=true",
        "sampler.cores=1",
        *common,
        f"out={tmp_path / 'scores'}",
    )
    succeeds("model=gdp_naive", *common, f"out={a}")
    succeeds("model=gdp_armax_mle", "model.q=0", *common, f"out={b}")
    succeeds("task=forecast", f"run={a},{b}", f"weights={tmp_path / 'scores'}", f"out={tmp_path / 'mixed'}")
    succeeds(f"config={tmp_path / 'mixed/config.yaml'}", f"out={tmp_path / 'again'}")
    mixed, again = inference.load(tmp_path / "mixed"), inference.load(tmp_path / "again")
    xr.testing.assert_equal(mixed.forecast.draws, again.forecast.draws)
    means = np.array([inference.load(each).tables["forecast"]["mean"] for each in (a, b)])
    assert mixed.tables["forecast"]["mean"].values == pytest.approx(
        mixed.tables["weights"]["weight"].values @ means, abs=0.2
    )
    assert "could not be drawn" not in "".join(
        (tmp_path / each / "report.html").read_text("utf-8") for each in ("mixed", "scores")
    )
    with pytest.raises(InputError, match="mixture of fits"):
        inference.forecast(mixed)
