"""Calendar years, quarters and revisions, against sums done by hand; and forecasts after a collapse."""

import numpy as np
import pandas as pd
import pytest

import inference
from data_adapters import read_macro
from models.gdp.options import ArmaxOptions
from models.gdp.outbreaks import outbreaks
from models.gdp.rates import Rates
from models.gdp.simulation import stationary

SHORT = {"draws": 30, "tune": 60, "chains": 1, "cores": 1, "progress": False}
QUARTERS = pd.period_range("2005Q1", "2023Q2", freq="Q").astype(str)
pytestmark = pytest.mark.filterwarnings("ignore:NOT CONVERGED")


def economies(collapse=0.0, countries=5):
    """Levels by quarter and country that grow by 2% a year. The collapse of 2020Q2 halves each quarter."""
    rng, since = np.random.default_rng(0), np.arange(len(QUARTERS)) - QUARTERS.get_loc("2020Q2")
    gap = -collapse * np.outer((since >= 0) * 0.5 ** np.abs(since), rng.uniform(0.6, 1.4, countries))
    logs = rng.normal(0.5, 0.4, gap.shape).cumsum(axis=0) + gap
    return pd.DataFrame(100 * np.exp(logs / 100), QUARTERS, list("abcdefgh")[:countries])


def read(table, **options):
    return read_macro(
        table.rename_axis(index="time", columns="unit").stack().rename("value").reset_index(), **options
    )


def yearly_rates(levels):
    return 100 * (levels / levels.shift(4) - 1)[4:]


@pytest.mark.parametrize("growth", ["yoy", "period"])
@pytest.mark.parametrize("model", ["gdp_mub", "gdp_world", "gdp_armax_mle[p=1;q=0]", "gdp_naive"])
def test_every_measure_is_that_of_the_levels_which_the_draws_imply(model, growth):
    levels = economies(countries=2)
    run = inference.fit(model, read(levels, growth=growth), horizon=7, forecast_draws=60, **SHORT)
    tables, lag = run.tables, 4 if growth == "yoy" else 1
    for unit, known in levels.items():
        path = list(np.tile(known.to_numpy()[:, None], 60))
        for draws in run.forecast.draws.sel(unit=unit).values[0].T:
            path.append(path[-lag] * (1 + draws / 100))
        path = np.array(path)
        years = path[:-1].reshape(-1, 4, 60).sum(axis=1)
        by_hand = {"annual": years[-2:] / years[-3:-1], "quarterly": path[-7:] / path[-8:-1]}
        by_hand["growth" if growth == "yoy" else "year_on_year"] = path[-7:] / path[-11:-4]
        for stem, ratios in by_hand.items():
            own = tables[stem].query("unit == @unit")
            assert own["mean"].values == pytest.approx(100 * (ratios.mean(axis=1) - 1))
            assert own["q10"].values == pytest.approx(100 * (np.quantile(ratios, 0.1, axis=1) - 1))
    assert tables["annual"]["time"].tolist() == [2023, 2024] * 2


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_world"])
def test_a_country_that_ends_early_has_its_last_year_forecast(model):
    levels = economies(countries=2)[:"2022Q4"]
    levels.loc["2022Q4", "b"] = np.nan
    annual = inference.fit(model, read(levels, growth="yoy"), horizon=4, **SHORT).tables["annual"]
    assert annual[["unit", "time"]].values.tolist() == [["a", 2023], ["b", 2022], ["b", 2023]]
    whole = economies(countries=2)["b"]
    late = annual.iloc[1]
    assert late["q50"] == pytest.approx(
        100 * (whole["2022Q1":"2022Q4"].sum() / whole["2021Q1":"2021Q4"].sum() - 1), abs=0.3
    )
    # One quarter of four is unknown, and its error has a standard deviation of 0.4.
    assert 0.15 < late["q90"] - late["q10"] < 0.45


def test_a_given_yearly_rate_holds_where_quarters_are_modelled():
    levels, given = economies(countries=2), pd.DataFrame({"unit": ["a"], "time": ["2023Q3"], "value": [1.0]})
    run = inference.fit("gdp_world", read(levels, growth="yoy"), inputs={"given": given}, horizon=1, **SHORT)
    quarter = run.tables["quarterly"].iloc[0]
    expected = 100 * (1.01 * levels.loc["2022Q3", "a"] / levels.loc["2023Q2", "a"] - 1)
    assert [quarter["q05"], quarter["q95"]] == pytest.approx([expected] * 2)


def test_yearly_rates_alone_imply_the_quarters():
    levels = economies(collapse=12)
    rates = Rates(read(yearly_rates(levels)), ArmaxOptions())
    assert rates.kind == "yoy" and not rates.has_levels
    # Each season's mean of some seventeen quarters has a standard error of a tenth.
    assert rates.period_growth == pytest.approx(100 * np.log(levels).diff()[4:].T.to_numpy(), abs=0.35)


@pytest.mark.thorough
@pytest.mark.parametrize("form", ["levels", "rates"])
@pytest.mark.parametrize("model", ["gdp_world", "gdp_mub", "gdp_bs", "gdp_ms", "gdp_armax_mle[p=1;q=4]"])
def test_a_collapse_neither_goes_on_nor_comes_back(model, form):
    levels = economies(collapse=12)
    actual = yearly_rates(levels)
    data = read(levels, growth="yoy") if form == "levels" else read(actual)
    for origin, limit in (("2020Q2", 5), ("2022Q2", 1.5)):
        past = data.sel(time=slice(None, origin))
        table = inference.fit(model, past, horizon=4, **SHORT).tables["growth"]
        errors = table.pivot(index="time", columns="unit", values="mean") - actual
        # To take the collapse for lasting would miss by 9 on average, and an echo of it by as much.
        assert np.sqrt((errors.dropna() ** 2).mean(axis=None)) < limit


def test_maximum_likelihood_allows_for_aftershocks_while_they_last():
    def sd(collapse, origin):
        data = read(economies(collapse)[:origin], growth="period")
        draws = inference.fit("gdp_armax_mle[p=0;q=0]", data, horizon=1, **SHORT).forecast.draws
        return float(draws.std("draw").median())

    # Half of a fall of 12%, less a deep recession's 5%, of which 0.7 is left a quarter later.
    assert sd(12, "2020Q2") == pytest.approx(0.7 * 0.5 * np.sqrt(12**2 - 5**2), rel=0.2)
    assert sd(12, "2023Q2") == pytest.approx(sd(0, "2023Q2"), rel=0.2)


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_world"])
def test_levels_with_a_seasonal_pattern_give_the_forecast_of_their_yearly_rates(model):
    levels = economies(countries=2).mul(np.resize([0.92, 1.0, 1.01, 1.07], len(QUARTERS)), axis=0)
    one, other = (
        inference.fit(model, data, horizon=2, **SHORT).tables
        for data in (read(levels, growth="yoy"), read(yearly_rates(levels)))
    )
    assert one["growth"]["mean"].values == pytest.approx(other["growth"]["mean"].values, abs=0.25)
    assert one["quarterly"]["mean"].values == pytest.approx([1.5, 6.5] * 2, abs=1)


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_world", "gdp_armax_mle[p=1;q=0;r=1]"])
def test_an_indicators_collapse_in_an_outbreak_changes_no_forecast(model):
    frame = (
        economies(12, 2)[:"2020Q2"]
        .rename_axis(index="time", columns="unit")
        .stack()
        .rename("value")
        .reset_index()
    )
    frame["cli"] = np.random.default_rng(1).normal(100, 1, len(frame))
    collapsed = frame.assign(cli=frame["cli"] - 30 * (frame["time"] == "2020Q2"))
    one, other = (
        inference.fit(model, read_macro(each, growth="yoy", covariates="cli"), **SHORT)
        for each in (frame, collapsed)
    )
    assert one.fit.data["covariate_0"].min() > 90 > other.fit.data["covariate_0"].min()
    assert one.forecast.draws.equals(other.forecast.draws)


def test_a_deep_recession_is_no_outbreak():
    assert not np.any(
        [each.any() for each in outbreaks(Rates(read(economies(3), growth="yoy"), ArmaxOptions()))]
    )
    data = read(economies(12), growth="yoy")
    assert data["time"].values[outbreaks(Rates(data, ArmaxOptions()))[0].argmax()] == "2020Q2"


def test_explosive_lags_are_damped_and_others_stay():
    ar = np.random.default_rng(0).normal(0, 0.6, (300, 3))
    before, after = (
        np.array([np.abs(np.roots([1, *-own])).max() for own in each]) for each in (ar, stationary(ar))
    )
    assert 50 < (before > 1).sum() < 250 and (stationary(ar) == ar)[before < 1].all()
    assert (after[before > 1] > 0.97).all() and (after < 1 + 1e-5).all()


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_world"])
def test_the_mean_does_not_hang_on_one_draw_however_heavy_the_tails(model):
    data, priors = read(economies(countries=2), growth="yoy"), {"weight": "InverseGamma(0.5,0.5)", "ar": 1.1}
    table = inference.fit(model, data, options={"p": 1}, priors=priors, horizon=4, **SHORT).tables["growth"]
    assert (table["mean"] - table["q50"]).abs().max() < 2


def test_a_later_run_gives_the_revisions(tmp_path):
    levels = economies(countries=2)
    new, old = (
        inference.fit("gdp_armax_mle[p=1;q=0]", read(levels[:end], growth=growth), horizon=6, progress=False)
        for end, growth in (("2022Q4", "period"), ("2022Q3", "yoy"))
    )
    folder = inference.save(inference.compare([new, old]), tmp_path / "both")
    table = pd.read_csv(folder / "revisions.csv", dtype={"time": str}).set_index(["measure", "unit", "time"])
    own, first = (
        levels["a"],
        {
            stem: each.set_index(["unit", "time"])["mean"]
            for stem, each in old.tables.items()
            if "mean" in each
        },
    )
    outturns = {
        ("annual", "2022"): (
            first["annual"]["a", 2022],
            own["2022Q1":"2022Q4"].sum() / own["2021Q1":"2021Q4"].sum(),
        ),
        ("quarterly", "2022Q4"): (first["quarterly"]["a", "2022Q4"], own["2022Q4"] / own["2022Q3"]),
        ("year_on_year", "2022Q4"): (first["growth"]["a", "2022Q4"], own["2022Q4"] / own["2021Q4"]),
    }
    for (measure, time), (before, ratio) in outturns.items():
        row, now = table.loc[measure, "a", time], 100 * (ratio - 1)
        assert row["kind"] == "outturn"
        assert [row["old"], row["new"], row["change"]] == pytest.approx([before, now, now - before], abs=1e-4)
    ahead = table.loc["annual", "a", "2023"]
    assert ahead["kind"] == "forecast" and ahead["new"] == pytest.approx(
        new.tables["annual"]["mean"][0], abs=1e-4
    )


def test_a_backtest_shows_its_bad_year_and_its_worst_forecast():
    levels = economies(collapse=12)
    result = inference.backtest(
        "gdp_naive", read(levels, growth="yoy"), start="2018Q1", horizon=1, cores=1, progress=False
    )
    errors = yearly_rates(levels).diff().shift(-1)["2018Q1":].dropna()
    by_hand = np.sqrt((errors**2).groupby(errors.index.str[:4]).mean()).mean(axis=1)
    assert result.tables["years"]["rmsfe"].values == pytest.approx(by_hand.values)
    [worst], (origin, unit) = result.tables["worst"].to_dict("records"), errors.abs().stack().idxmax()
    assert (worst["origin"], worst["segment"]) == (origin, unit)
    assert worst["actual"] - worst["mean"] == pytest.approx(errors.loc[origin, unit])
