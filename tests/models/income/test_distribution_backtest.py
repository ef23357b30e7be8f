"""A backtest's scores of the whole distribution."""

import numpy as np
import pandas as pd
import pytest

import inference
from tests.support.panels import QUICK, clustered_frame, frame_of, read, steady_incomes

SIZES = QUICK | {
    "start": 2002,
    "windows": 1,
    "horizon": 2,
    "options": {"groups": "school"},
    "forecast_draws": 80,
}


def test_the_table_and_its_scores_are_of_the_weighted_outcomes(tmp_path):
    frame = clustered_frame().sample(frac=0.9, random_state=0)
    frame["w"] = np.where(frame["school"] == "a", 4.0, 1.0)
    # The richer group leaves, and the forecast is of those who are seen.
    frame = frame[(frame["time"] < 2004) | (frame["school"] == "a")]
    inference.backtest(
        "income_sssm,income_naive", read(frame, weight="w"), covariates="given", out=tmp_path / "run", **SIZES
    )
    table, result = pd.read_csv(tmp_path / "run/distribution_backtest.csv"), inference.load(tmp_path / "run")
    assert ",".join(table) == "model,origin,time,horizon,statistic,actual,mean,q05,q10,q25,q50,q75,q90,q95"
    assert len(table) == 2 * 2 * 12 and list(result.tables["distribution_backtest"]) == list(table)
    for row in table.query("statistic == 'mean'").itertuples():
        wave = frame[frame["time"] == row.time]
        assert row.actual == pytest.approx(np.average(wave["value"], weights=wave["w"]), rel=1e-5)
        assert row.q50 == pytest.approx(row.actual, rel=0.05)
    own = table.query("model == 'income_sssm' and horizon == 1")
    missed = np.maximum(own["q10"] - own["actual"], 0) + np.maximum(own["actual"] - own["q90"], 0)
    scores = result.scores.set_index(["model", "segment", "horizon", "metric"])["value"].sort_index()[
        "income_sssm", "distribution", 1
    ]
    assert scores["interval80"] == pytest.approx(
        ((own["q90"] - own["q10"] + 10 * missed) / own["actual"]).mean(), rel=1e-3
    )
    for row in result.tables["ecdf_backtest"].sample(20, random_state=0).itertuples():
        wave = frame[frame["time"] == row.time]
        assert row.actual == pytest.approx(np.average(wave["value"] <= row.value, weights=wave["w"]))
    assert (
        sum("distribution" in caption or "below each" in caption for caption in inference.figures(result))
        == 4
    )


@pytest.mark.thorough
def test_carried_covariates_let_nothing_later_reach_the_forecast():
    frame = clustered_frame(60)
    changed = frame.assign(school=frame["school"].where(frame["time"] <= 2002, "b")).drop(frame.index[3::15])

    def forecast(table, later_growth, covariates):
        economy = pd.DataFrame({"year": range(2001, 2005), "growth": [1, 3, later_growth, later_growth]})
        result = inference.backtest(
            "income_sssm", read(table), inputs={"economy": economy}, covariates=covariates, **SIZES
        )
        return result.tables["distribution_backtest"]["q50"].tolist()

    assert forecast(frame, 2, "carried") == forecast(changed, -9, "carried")
    given = forecast(frame, 2, "given")
    assert given[0] < forecast(changed, 2, "given")[0] and given[0] > forecast(frame, -9, "given")[0]


@pytest.mark.parametrize("cohort", [True, False])
def test_a_default_backtest_forecasts_a_population_that_is_renewed_as_the_panel_is(cohort):
    age = np.arange(600)[:, None] % 20 + 15 + np.arange(6)
    frame = frame_of(steady_incomes(600, 6) ** 0.2 * np.exp(8 + 0.1 * age), age=age)
    frame = frame if cohort else frame[frame["age"].between(20, 34)]
    sizes = {"start": 2003, "windows": 1, "horizon": 3, "forecast_draws": 50, "cores": 1, "progress": False}
    result = inference.backtest("income_naive", frame, **sizes)
    assert any("leave and join" in note for note in result.record["notes"]) != cohort
    if cohort:
        means = result.tables["distribution_backtest"].query("statistic == 'mean'")
        assert means["q50"].values == pytest.approx(means["actual"].values, rel=0.02)


def test_a_few_stragglers_are_not_scored_as_a_distribution(tmp_path):
    frame = frame_of(steady_incomes(300))
    frame.loc[(frame["time"] == 2005) & (frame["unit"] < 5), "time"] = 2006
    sizes = {"windows": 2, "horizon": 1, "forecast_draws": 50, "cores": 1, "progress": False}
    table = inference.backtest("income_naive", frame, out=tmp_path / "run", **sizes).tables[
        "distribution_backtest"
    ]
    assert table["actual"].isna().equals(table["time"] == 2006)


def test_what_a_cap_hides_is_not_scored():
    frame = clustered_frame()
    cap = frame["value"].quantile(0.8)
    data = read(frame.assign(value=frame["value"].clip(upper=cap)), top_code=cap)
    result = inference.backtest("income_sssm", data, **SIZES)
    table = result.tables["distribution_backtest"]
    assert set(table.loc[table["actual"].isna(), "statistic"]) == {
        "mean",
        "p90",
        "gini",
        "s80_s20",
        "top10_share",
    }
    assert result.wide().query("segment == 'known'")["cover80"].min() > 0.7
    assert 0.9 * cap < result.tables["ecdf_backtest"]["value"].max() < cap
