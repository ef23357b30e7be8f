"""Tables of vintages, and backtests on the figures of each origin's day."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import inference
from data_adapters import InputError, read_macro

QUARTERS = pd.period_range("2000Q1", periods=25, freq="Q").astype(str)


@pytest.fixture
def table():
    """Five vintages, of which each ends a quarter before its date, revises its last year and has its own prices."""
    rng, rows = np.random.default_rng(0), []
    for country in ("a", "b"):
        logs = rng.normal(0.005, 0.01, 24).cumsum()
        for end in range(20, 25):
            logs[end - 4 :] += rng.normal(0, 0.003, 28 - end)
            levels = (100 + 50 * (end > 21)) * np.exp(logs[:end])
            rows += [(country, *each, QUARTERS[end]) for each in zip(QUARTERS, levels, strict=False)]
    return pd.DataFrame(rows, columns=["country", "quarter", "gdp", "published"])


def read(frame, **options):
    return read_macro(frame, **{"time": "quarter", "growth": "yoy", "vintage": "published"} | options)


def one_vintage(table, at):
    return read(table[table["published"] == QUARTERS[at]].drop(columns="published"), vintage=None)


def backtest(data, model="gdp_naive", **options):
    result = inference.backtest(
        model, data, **{"start": "2004Q4", "horizon": 2, "cores": 1, "progress": False} | options
    )
    assert not result.failures
    return result


def test_a_fit_has_the_latest_vintage(table):
    xr.testing.assert_equal(
        read(table.sample(frac=1, random_state=0))["value"], one_vintage(table, 24)["value"]
    )


@pytest.mark.parametrize("spelling", ["2020-01-{}", "{}/1/2020", "GDP_202001{:02}", "{}"])
def test_vintages_are_ordered_by_their_dates(table, spelling):
    days = dict(zip(QUARTERS[20:], (2, 9, 10, 21, 30), strict=True))
    respelt = table.assign(published=[spelling.format(days[each]) for each in table["published"]])
    np.testing.assert_array_equal(read(respelt)["vintages"], read(table)["vintages"])


def test_a_wide_table_and_one_of_changes_alone_are_the_long_one(table):
    expected = read(table)["vintages"].values
    wide = table.pivot_table("gdp", ["country", "quarter"], "published").add_prefix("GDP_").reset_index()
    np.testing.assert_array_equal(read(wide, vintage=None)["vintages"], expected)
    changes = table.drop_duplicates(["country", "quarter", "gdp"])
    assert len(changes) < len(table)
    np.testing.assert_array_equal(read(changes)["vintages"], expected)


def test_a_shorter_vintage_is_not_spliced_and_an_absent_country_stands(table):
    latest = table["published"] == QUARTERS[24]
    values = read(table[~(latest & ((table["country"] == "b") | (table["quarter"] < "2002Q1")))])["value"]
    assert values.sel(unit="a").dropna("time")["time"][0] == "2003Q1"
    xr.testing.assert_equal(
        values.sel(unit="b").dropna("time"), one_vintage(table, 23)["value"].sel(unit="b")
    )


def test_each_origin_has_its_own_vintage_and_either_outcome(table):
    first, latest = (
        backtest(read(table), actual=each).forecasts.query("horizon == 1") for each in ("first", "latest")
    )
    for at in range(20, 24):
        own = first["origin"] == QUARTERS[at - 1]
        assert first.loc[own, "mean"].values == pytest.approx(one_vintage(table, at)["value"][:, -1].values)
        assert first.loc[own, "actual"].values == pytest.approx(
            one_vintage(table, at + 1)["value"][:, -1].values
        )
        assert latest.loc[own, "actual"].values == pytest.approx(
            one_vintage(table, 24)["value"].sel(time=QUARTERS[at]).values
        )


@pytest.mark.thorough
def test_a_later_vintage_changes_no_earlier_forecast(table, tmp_path):
    later = table["published"] > QUARTERS[22]
    changed = table.assign(
        gdp=table["gdp"] * np.where(later, np.random.default_rng(1).uniform(0.97, 1.03, len(table)), 1)
    )
    changed = changed[~(later & (table["quarter"] < "2001Q1"))]
    models, options = (
        "gdp_world,gdp_armax_mle[q=0],gdp_naive",
        {"draws": 4, "tune": 4, "forecast_draws": 40, "combine": True},
    )
    backtest(read(table), models, **options, out=tmp_path / "run")
    found = [
        each.forecasts.drop(columns="actual")
        for each in (inference.load(tmp_path / "run"), backtest(read(changed), models, **options))
    ]
    same = (found[0]["mean"] == found[1]["mean"]).groupby(found[0]["origin"]).mean()
    assert same.tolist() == [1, 1, 1, 0]


def test_what_real_time_cannot_give_is_named(table):
    with pytest.raises(InputError, match="before 2004Q4, where the earliest vintage ends"):
        backtest(read(table), start="2004Q1")
    with pytest.raises(InputError, match="needs a table of vintages"):
        backtest(one_vintage(table, 24), actual="first")
    with pytest.raises(InputError, match=r"data\.vintage=published reads them all"):
        read(table, vintage=None)
    survey = pd.DataFrame({"time": QUARTERS, "survey": np.arange(25.0) % 5})
    assert any(
        "survey has no vintages" in note for note in backtest(read(table, indicator=survey)).record["notes"]
    )


def test_the_philadelphia_feds_table(real_data):
    data = read_macro(real_data / "exports/philadelphia_fed_ROUTPUTQvQd.xlsx", growth="period")
    [row] = backtest(data, start="2008Q3", windows=1, horizon=1, actual="first").forecasts.to_dict("records")
    # The advance estimate for 2008Q4 was a fall of 3.8% at a yearly rate.
    assert 100 * (1 + row["actual"] / 100) ** 4 - 100 == pytest.approx(-3.8, abs=0.05)
