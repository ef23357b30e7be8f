"""Held-out scores on the German Socio-Economic Panel and the NLSY."""

import numpy as np
import pandas as pd
import pytest

import data_adapters
import inference


def backtest(*arguments, **options):
    result = inference.backtest(*arguments, progress=False, cores=1, **options)
    assert not result.failures
    return result


def scores(result):
    return result.scores.set_index(["model", "segment", "horizon", "metric"])["value"]


@pytest.fixture
def wages(real_data):
    frame = pd.read_csv(real_data / "income/nlsy79_wages_1979_1994.csv.gz")
    return frame[frame["id"].isin(np.random.default_rng(0).choice(frame["id"].unique(), 2000, replace=False))]


def read_wages(frame, **options):
    return data_adapters.read_panel(frame, value="wage", covariates="age,sex,race", **options)


@pytest.mark.slow
def test_one_year_ahead_on_the_example():
    """Later covariates are given, because that is the setting under which these limits were set."""
    found = scores(backtest("income_sssm", start=1987, horizon=1, covariates="given"))["income_sssm"]
    assert found["known", 1, "crps"] <= 0.152 and found["unknown", 1, "crps"] <= 0.230
    assert 0.75 <= found["known", 1, "cover80"] <= 0.85 and 0.75 <= found["unknown", 1, "cover80"] <= 0.85


@pytest.mark.slow
def test_the_default_run_converges():
    assert inference.fit("income_sssm", progress=False, cores=1).verdict.converged


@pytest.mark.slow
def test_three_and_six_years_ahead(real_data):
    covariates = ["age", "educ", "married", "hhkids", "working"]
    data = data_adapters.read_panel(
        real_data / "income/soep_1984_1994.csv", value="hhninc", covariates=covariates
    )
    result = backtest(
        "income_sssm,income_sssm[clusters=1],income_naive", data, start=1988, windows=1, horizon=6
    )
    found, table = scores(result), result.tables["distribution_backtest"]
    centre = table.query("model == 'income_sssm' and statistic in ('mean', 'p50')")
    assert centre["actual"].between(centre["q05"], centre["q95"]).all()
    for horizon in (3, 6):
        own = found["income_sssm", "all", horizon]
        assert own["crps"] < found["income_naive", "all", horizon, "crps"]
        assert own["crps"] < found["income_sssm[clusters=1]", "all", horizon, "crps"]
        assert 0.72 <= own["cover80"] <= 0.88 and abs(own["p90_p10_error"]) <= 0.15


@pytest.mark.slow
def test_common_shocks_make_the_distributions_intervals_right(wages):
    models = "income_sssm,income_sssm[common_shocks=false]"
    table = backtest(models, read_wages(wages), start=1983, windows=9, horizon=3).wide()
    ours, without = (
        table.query("segment == 'distribution'").groupby("model")[["cover80", "interval80"]].mean().values
    )
    assert 0.7 <= ours[0] <= 0.92 and ours[1] <= 0.75 * without[1]


@pytest.mark.slow
def test_a_cap_on_the_first_two_waves_does_not_move_the_forecast(wages):
    wages = wages[wages["year"] <= 1983]
    cap = wages.groupby("year")["wage"].transform("quantile", 0.85).where(wages["year"] <= 1980)
    panels = (
        read_wages(wages),
        read_wages(wages.assign(wage=np.fmin(wages["wage"], cap), cap=cap), top_code="cap"),
    )
    runs = (
        inference.fit("income_sssm", data, horizon=3, draws=500, chains=2, progress=False) for data in panels
    )
    free, capped = (run.forecast.derived["p90"].median(["chain", "draw"]).values for run in runs)
    assert capped == pytest.approx(free, rel=0.1)
