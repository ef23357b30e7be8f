"""No forecast rests on a thin wave or a mistyped year."""

import numpy as np
import pytest

import data_adapters
import inference
from models.panels import last_full_wave
from tests.support.panels import QUICK, frame_of, gini_and_poverty, last_statistics, steady_incomes


def only_the_richest_last(count):
    incomes = steady_incomes(300, 6)
    incomes[incomes[:, 0].argsort()[:-count], -1] = np.nan
    return incomes


@pytest.mark.parametrize(
    ("sizes", "full"),
    [
        ([300, 295, 5], 1),
        ([300, 5, 4, 4, 4], 0),
        ([300, 290, 150], 1),
        ([300, 100, 100, 100], 3),
        ([9, 0, 8, 0], 2),
    ],
)
def test_which_wave_is_the_last_full_one(sizes, full):
    assert last_full_wave(np.array(sizes)) == full


@pytest.mark.parametrize(("model", "options"), [("income_sssm", {"clusters": 1}), ("income_naive", {})])
@pytest.mark.parametrize("late", [5, 120])
def test_the_population_is_whole_although_only_the_richest_are_in_the_last_wave(model, options, late):
    incomes = only_the_richest_last(late)
    run = inference.fit(model, frame_of(incomes).dropna(), options=options, horizon=1, **QUICK)
    found = last_statistics(run)["q50"]
    assert found[["gini", "poverty_rate"]].values == pytest.approx(gini_and_poverty(incomes[:, -2]), abs=0.03)
    assert found["p50"] == pytest.approx(np.median(incomes[:, -2]), rel=0.07)
    assert any("seen then or later" in note for note in run.forecast.notes)


@pytest.mark.parametrize(("late", "growth"), [(5, 0), (120, 0.3)])
def test_mean_earnings_follow_a_thin_waves_changes_and_not_its_level(late, growth):
    incomes = only_the_richest_last(late)
    frame = frame_of(incomes * np.exp(growth * np.arange(6))).dropna()
    draws = inference.fit(
        "earnings_naive", frame, horizon=1, forecast_draws=50, progress=False
    ).forecast.draws
    assert np.log(draws).mean() == pytest.approx(np.log(incomes[:, :5]).mean() + 6 * growth, abs=0.03)


@pytest.mark.parametrize(
    ("year", "remedy"), [(2050, "until=2005"), (2007, "until=2005"), (1905, "since=2001")]
)
def test_a_mistyped_year_is_refused_by_its_row(year, remedy):
    frame = frame_of(steady_incomes(30))
    frame.loc[14, "time"] = year
    with pytest.raises(data_adapters.InputError, match=rf"row\(s\) 1\d are of {year}.*data\.{remedy}"):
        data_adapters.read_panel(frame)
    assert data_adapters.read_panel(frame, **dict([remedy.split("=")])).sizes["time"] == 5
