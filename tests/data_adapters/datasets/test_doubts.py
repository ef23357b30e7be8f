"""What the data contradict gets a warning, whose option settles it. Sound data get none."""

import numpy as np
import pandas as pd
import pytest

from data_adapters import InputError, covariates, read_curves, read_macro, read_panel
from data_adapters.datasets import macro
from models import zoo
from tests.support.reading import incomes, series_of, stops_of, warnings_of


def with_cells(frame, column, values):
    return frame.assign(**{column: [*values, *frame[column][len(values) :]]})


@pytest.mark.parametrize(
    ("column", "values", "marks"),
    [
        ("income", [9999999], "9999999"),
        ("income", [99999998, 99999999], "99999998,99999999"),
        ("income", [999999.99], "999999.99"),
        ("income", [-8, -1], "-1,-8"),
        ("income", [-9, -9, -9, -1520.5], "-9"),
        ("income", [9999, 9999, 9999], "9999"),
        ("income", [2147483647], "2147483647"),
        ("age", [-8], "-8"),
        ("age", [200], "200"),
        ("age", [99], "99"),
        ("age", [999, -1], "-1,999"),
        ("health", [8, 9], "8,9"),
        ("health", [-2, -2], "-2"),
    ],
)
def test_codes_for_missing_values(column, values, marks):
    frame = with_cells(incomes().assign(health=[1, 2, 3] * 6), column, values)
    assert warnings_of(read_panel(frame, covariates="age,health")).count(f"data.missing.{column}={marks}.")
    settled = read_panel(frame, covariates="age,health", missing={column: marks})
    assert not warnings_of(settled)
    assert covariates(settled)[1].levels == ("1", "2", "3") and np.nanmax(settled["value"]) == 54200


@pytest.mark.parametrize(
    "trait",
    [[-1, 1], [-2, -1, 0, 1, 2], range(10), range(82, 100), [-1, 0.5, -0.3], [-1, 0, 0, 1, 2, 3, 4, 5, 9.5]],
)
def test_scales_are_no_codes(trait):
    assert not warnings_of(read_panel(incomes().assign(trait=np.resize(trait, 18)), covariates="trait"))


def test_nines_among_many_whole_incomes_are_no_codes():
    frame = incomes(people=6000)
    frame["income"] = np.random.default_rng(0).lognormal(9.2, 0.1, len(frame)).round()
    assert frame["income"].isin([9997, 9998, 9999]).sum() > 9 and not warnings_of(read_panel(frame))


def test_codes_in_weights_and_scenarios():
    frame = with_cells(incomes().assign(w=[1.5, 0.8] * 9), "w", [9999])
    assert "9999 in w" in warnings_of(read_panel(frame, weight="w"))
    fitted = read_macro(pd.DataFrame({"year": [2000, 2001], "growth": [1, -1], "oil": 50}), covariates="oil")
    scenario = pd.DataFrame({"year": [2002, 2003, 2004], "oil": [55, -999, 60]})
    assert "data.side.future.missing.oil=-999" in warnings_of(macro.read_future(scenario, fitted))


@pytest.mark.parametrize(
    ("median", "log"),
    [(30_000, np.log10), (12, np.log), (30_000, lambda pay: np.log(pay).round(1) * (pay > 15_000))],
    ids=["base ten", "hourly", "rounded, with zeros"],
)
def test_logs_under_any_name(median, log):
    pay = np.random.default_rng(0).lognormal(np.log(median), 0.6, 600)
    assert "data.logged=true" in warnings_of(read_panel(incomes(people=200).assign(income=log(pay))))
    assert not warnings_of(read_panel(incomes(people=200).assign(income=3 * pay / median)))


def test_levels_that_are_logs_or_spliced():
    levels = pd.DataFrame({"year": range(2000, 2012), "gdp": 1000 * 1.02 ** np.arange(12)})
    assert "data.logged=true" in warnings_of(
        read_macro(levels.assign(gdp=np.log(levels["gdp"])), growth="yoy")
    )
    assert not warnings_of(read_macro(levels.assign(gdp=levels["gdp"] / 100), growth="yoy"))
    spliced = levels.assign(gdp=levels["gdp"] * np.where(levels["year"] < 2004, 1, 1000))
    assert "in 2004 as in 2003" in warnings_of(read_macro(spliced, growth="yoy"))
    assert not warnings_of(read_macro(spliced, growth="yoy", since=2005))
    for fall, stops in ((10, False), (1000, True)):
        data = read_macro(
            levels.assign(gdp=levels["gdp"] / np.where(levels["year"] == 2004, fall, 1)), growth="yoy"
        )
        assert "in 2005 as in 2004" in warnings_of(data) and bool(stops_of(data)) == stops


@pytest.mark.parametrize(("name", "marks"), [("status", ["A", "A", "F"]), ("is_forecast", [0, 0, 1])])
def test_flags_of_forecasts(name, marks):
    rates = pd.DataFrame({"year": [2000, 2001, 2002], "growth": [1, 2, 1], name: marks})
    assert series_of(data := read_macro(rates)) == {2000: 1, 2001: 2} and not warnings_of(data)
    assert series_of(read_macro(rates, where={name: str(marks[2])})) == {2002: 1}


def test_codes_in_curves_and_growth_rates():
    assert "data.missing.income=-9,-1" in stops_of(
        read_curves(with_cells(incomes(), "income", [-1, -9]), missing={"income": -9})
    )
    rates = pd.DataFrame({"year": range(2000, 2006), "growth": [2, -9, -1, 3, 9, -999]})
    assert "data.missing.growth=-999." in stops_of(read_macro(rates))
    assert not warnings_of(read_macro(rates[:5]))


@pytest.mark.parametrize(("name", "scale"), [("ln_wage", 1e-3), ("lwage", 1e-3), ("income", 1)])
@pytest.mark.parametrize("read", [read_panel, read_curves])
def test_logs_are_known_by_name_or_spread(read, name, scale):
    frame = incomes()[["id", "year"]].assign(**{name: np.log(scale * incomes()["income"])})
    assert "data.logged=true" in warnings_of(read(frame, value=name))
    assert not warnings_of(read(frame, value=name, logged=True)) + warnings_of(
        read(frame, value=name, logged=False)
    )


def test_logs_give_the_curves_and_growth_of_their_levels():
    logs = incomes().assign(income=np.log(incomes()["income"]))
    np.testing.assert_allclose(read_curves(logs, logged=True)["income"], read_curves(incomes())["income"])
    gdp = pd.DataFrame({"year": [2000, 2001], "ln_gdp": np.log([100, 103])})
    assert "data.logged=true" in warnings_of(read_macro(gdp, growth="yoy"))
    assert series_of(read_macro(gdp, growth="yoy", logged=True)) == {2001: pytest.approx(3)}


def test_money_is_not_logs():
    assert "leave out data.logged" in warnings_of(read_panel(incomes(), logged=True))
    assert not warnings_of(read_panel(incomes().assign(income=lambda own: own["income"] / 3001)))


def test_a_change_of_currency():
    frame = incomes().assign(income=lambda own: own["income"] * np.where(own["year"] < 2002, 1936.27, 1))
    assert "data.since=2002" in warnings_of(read_panel(frame))
    assert not warnings_of(read_panel(frame, since=2002))


def test_levels_and_rates_are_not_taken_for_each_other():
    levels = pd.DataFrame({"year": range(2000, 2012), "gdp": 1000 * 1.02 ** np.arange(12)})
    rates = levels.assign(gdp=[2, 3.1, 1.2] * 4)
    assert "data.growth=yoy" in warnings_of(read_macro(levels))
    assert "leave out data.growth" in warnings_of(read_macro(rates, growth="yoy"))
    assert not warnings_of(read_macro(levels, growth="yoy")) + warnings_of(read_macro(rates))


def test_forecasts_among_the_figures():
    rates = pd.DataFrame({"year": [2000, 2001, 2200], "growth": [1, 2, 1]})
    assert "from 2200 on" in warnings_of(read_macro(rates.assign(year=[1800, 2000, 2200])))
    flagged = rates.assign(year=["2000", "2001", "2002f"])
    marked = rates.assign(year=[2000, 2001, 2002], kind=["actual", "actual", "forecast"])
    for table in (flagged, marked):
        assert series_of(read_macro(table)) == {2000: 1, 2001: 2}
        assert series_of(read_macro(table, projections=True)) == {2000: 1, 2001: 2, 2002: 1}
    assert not warnings_of(read_macro(rates, until=2001))


def test_words_about_people_mark_no_forecasts():
    assert read_panel(incomes().assign(status="F", job="forecast"))["present"].all()


def test_a_code_stops_a_fit_only_where_it_would_count_as_a_number():
    frame = incomes().assign(health=[1, 2, 9] * 6)
    assert "9 in health" in warnings_of(data := read_panel(frame, covariates="health"))
    assert not stops_of(data)
    assert "9 in health" in stops_of(read_panel(frame, covariates="health", numeric="health"))


def test_marks_go_by_column():
    frame = incomes().assign(health=[1, 2, 3, 8, 9, "refused"] * 3, educ=[7, 8, 9, 12, 16, 18] * 3)
    shared = read_panel(frame, covariates="health,educ", missing="refused,8,9")
    assert "data.missing blanks 8, 9 in educ too" in stops_of(shared)
    data = read_panel(frame, covariates="health,educ", missing={"*": "refused", "Health": "8,9"})
    health, educ = covariates(data)
    assert health.levels == ("1", "2", "3") and educ.values.ravel().tolist() == frame["educ"].tolist()
    assert not warnings_of(data)
    with pytest.raises(InputError, match=r"data.missing.helth names no column; did you mean health"):
        read_panel(frame, missing={"helth": 8})


def test_marks_of_one_wide_column_spare_the_others():
    frame = pd.DataFrame({"year": [2000, 2001, 2002], "A": [1, -9, 2], "B": [2, -9, 1]})
    np.testing.assert_equal(
        read_macro(frame, missing={"A": -9})["value"].values, [[1, np.nan, 2], [2, -9, 1]]
    )


def test_a_doubt_about_the_indicator_is_a_warning_with_its_option():
    rates = pd.DataFrame({"year": [2000, 2001, 2002], "growth": [1, 2, 1]})
    indicator = pd.DataFrame({"year": [2000, 2001, 2002], "spread": [0.5, -999, 1]})
    assert "data.side.indicator.missing.spread=-999" in warnings_of(read_macro(rates, indicator=indicator))
    settled = read_macro(rates, indicator=indicator, side={"indicator": {"missing.spread": "-999"}})
    np.testing.assert_equal(covariates(settled)[0].values, [[0.5, np.nan, 1]])


@pytest.mark.parametrize(
    "model", ["income_naive", "earnings_naive", "gdp_naive", "lorenz_naive", "household_naive"]
)
def test_the_examples_get_no_warning(model):
    family = zoo.ZOO[model].family
    frame, options = family.example()
    assert not warnings_of(family.data.read(frame, **options))


@pytest.mark.parametrize("written", ["−8", "(8)", "8-"])
def test_a_negative_code_among_categories_in_any_spelling(written):
    frame = incomes().assign(health=[written, "1", "2"] * 6)
    assert "data.missing.health=-8" in warnings_of(read_panel(frame, covariates="health"))
    assert covariates(read_panel(frame, covariates="health", missing="-8"))[0].levels == ("1", "2")
