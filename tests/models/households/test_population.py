"""The projection, on populations whose future is known."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import inference
from data_adapters import read_positions
from models.households.demography import Demography
from models.households.population import Projection
from models.households.table import Table, record_weight
from tests.models.households.tiny import register

FIVES = range(0, 91, 5)
SHARES = {"living_alone": 0.3, "married": 0.7}


def country(years=31):
    """(year, sex, age), by other rates than the model's: a baby boom, steady migration and no chance."""
    age = np.arange(111)
    survival = np.exp(-np.array([[6e-5], [3e-5]]) * np.exp(0.092 * age) + 0.008 * (abs(age - 27) < 10))
    people = [5e4 * survival.cumprod(axis=1) * (1 + 0.3 * np.exp(-(((age - 42) / 6) ** 2)))]
    for _ in range(years - 1):
        born = 0.047 * people[-1][1, 22:40].sum()
        people.append(np.column_stack([[1.05 * born, born], (people[-1] * survival)[:, :-1]]))
    return np.array(people)


def table_of(people, starts=FIVES, weight=0, years=None, is_open=True):
    totals, rng = np.add.reduceat(people, starts, axis=-1), np.random.default_rng(0)
    ages = [f"{low}-{high - 1}" for low, high in pairwise(starts)] + [f"{starts[-1]}+"]
    index = pd.MultiIndex.from_product(
        [2000 + np.arange(len(people)), ["male", "female"], ages, SHARES],
        names=["year", "sex", "age", "position"],
    )
    counts = (totals[..., None] * list(SHARES.values())).ravel()
    frame = pd.Series(weight * rng.poisson(counts / weight) if weight else counts.round(), index).reset_index(
        name="count"
    )
    frame = frame if is_open else frame[frame["age"] != ages[-1]]
    return read_positions(frame if years is None else frame[frame["year"].isin(years)])


def projected(data, horizon):
    projection = Projection(Table(data, "auto"))
    *_, last = projection.simulate(horizon, 400, np.random.default_rng(0))
    return projection, last


def test_elasticities_are_the_derivatives_of_a_step():
    model, rng = Demography(0, 100), np.random.default_rng(0)
    people, coefficients = country(1)[0, :, :100], model.start_sd * rng.normal(size=model.group.size)
    one, other = 1e-6 * rng.normal(size=people.shape), 1e-6 * rng.normal(size=coefficients.size)
    change = np.log(
        model.step(people * np.exp(one), coefficients + other, 3) / model.step(people, coefficients, 3)
    )
    to_people, to_coefficients = model.elasticities(people, coefficients, 3)
    assert change.ravel() == pytest.approx(to_people @ one.ravel() + to_coefficients @ other, abs=1e-10)


@pytest.mark.parametrize("weight", [0, 50, 2000])
def test_sampling_noise_is_measured_and_is_no_growth(weight):
    people = country()
    projection, last = projected(table_of(people[:16], weight=weight), 15)
    low, middle, high = np.quantile(last.sum(axis=(1, 2)) / people[30].sum(), [0.1, 0.5, 0.9])
    assert projection.noise == pytest.approx(weight, rel=0.2, abs=1)
    assert middle == pytest.approx(1, abs=0.05 if weight > 50 else 0.015) and 0.88 < low < 1 < high < 1.12


@pytest.mark.parametrize(
    ("more", "horizon"),
    [
        ({}, 10),
        ({"starts": [0, 15, 25, 45, 65]}, 10),
        ({"starts": range(20, 81, 10)}, 10),
        ({"starts": range(0, 36, 5), "is_open": False}, 10),
        ({"years": [2000, 2005, 2010, 2015]}, 2),
        ({"years": [2000, 2001, 2009, 2014, 2015]}, 10),
        ({"years": [2015]}, 10),
    ],
)
def test_any_ages_and_waves_are_projected(more, horizon):
    people = country()
    last = projected(table_of(people[:16], **more), horizon)[1]
    actual = np.add.reduceat(people[25], more.get("starts", FIVES), axis=-1)[:, : last.shape[-1]]
    low, high = np.quantile(last, [0.025, 0.975], axis=0)
    assert ((low < actual) & (actual < high)).mean() >= 0.85
    assert np.median(last.sum(axis=(1, 2))) == pytest.approx(actual.sum(), rel=0.05)


def test_the_weight_of_a_record_is_found_and_a_registers_change_is_no_noise():
    assert record_weight(table_of(country(12), weight=300)) == pytest.approx(300, rel=0.2)
    walk = np.exp(np.random.default_rng(0).normal(0, 0.05, (12, 2 * 19 * 2)).cumsum(axis=0))
    data = table_of(country(12))
    assert record_weight(data.assign(count=data["count"] * walk.reshape(data["count"].shape))) == 1


def test_a_weighted_survey_is_fitted_as_its_records_and_gives_the_registers_households():
    people = country(16)
    whole, survey = (
        inference.fit(
            "household_naive", table_of(people, weight=weight), horizon=15, forecast_draws=200, progress=False
        )
        for weight in (0, 500)
    )
    assert survey.tables["households"]["q50"].iloc[-1] == pytest.approx(
        whole.tables["households"]["q50"].iloc[-1], rel=0.05
    )
    model = inference.config.settings.Settings.of({"model": "household_shares"}).choice.build(survey.data)
    assert model.rvs_to_values[model["count"]].eval().sum() == pytest.approx(people.sum() / 500, rel=0.2)
    table = whole.tables["population"].set_index(["time", "sex", "age"])["mean"][2030]
    assert table["all", "all"] == pytest.approx(table.drop("all", level="sex").drop("all", level="age").sum())


def test_a_backtest_scores_the_population_and_the_households():
    frame = register()
    result = inference.backtest(
        "household_naive,household_lc",
        frame,
        horizon=2,
        windows=2,
        combine=True,
        forecast_draws=100,
        cores=1,
        progress=False,
    )
    rows = result.tables["counts_backtest"].query("model == 'stacked' and time == 2010 and horizon == 1")
    actual, last = rows.set_index(["segment", "statistic"])["actual"], frame.query("year == 2010")
    men = last.query("sex == 'male'")
    assert actual["total_population", "all"] == last["count"].sum()
    assert actual["population", "male 0-9"] == men.query("age == '0-9'")["count"].sum()
    assert actual["households", "men_alone"] == men.query("position == 'living_alone'")["count"].sum()
    own = result.tables["counts_backtest"].query(
        "model == 'household_lc' and segment == 'households' and horizon == 1"
    )
    score = result.wide().set_index(["model", "segment", "horizon"])["mafe"]["household_lc", "households", 1]
    assert score == pytest.approx((own["q50"] / own["actual"] - 1).abs().mean(), rel=1e-3)


def test_a_weighted_surveys_backtest_has_its_sampling_noise():
    result = inference.backtest(
        "household_naive",
        table_of(country(14), weight=500),
        horizon=1,
        forecast_draws=200,
        cores=1,
        progress=False,
    )
    assert 0.7 < result.wide().set_index("segment")["cover80"]["population"] < 0.92
