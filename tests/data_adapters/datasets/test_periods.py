"""Periods that only their column explains, and those that need a question."""

import numpy as np
import pandas as pd
import pytest

from data_adapters import InputError, periods, read_curves, read_macro, read_panel
from data_adapters.datasets import panel
from tests.support.reading import incomes, series_of, warnings_of

QUARTERS = ["2015Q3", "2015Q4", "2016Q1", "2016Q2"]


def times(texts, column="time", **options):
    return read_macro(pd.DataFrame({column: texts, "growth": -1.0}), **options)["time"].values.tolist()


@pytest.mark.parametrize(
    ("texts", "column", "expected"),
    [
        (["2010-11", "2011-12", "2012-13"], "time", [2010, 2011, 2012]),
        (["1998/99", "1999/00", "2000/01"], "year", [1998, 1999, 2000]),
        (["FY 2001/2002", "FY2002–03"], "fiscal year", [2001, 2002]),
        (["2008/9", "2009/10", "2010/11"], "time", [2008, 2009, 2010]),
        (["2015 Q3", "Q4", "2016 Q1", "Q2"], "time", QUARTERS),
        ([20153, 20154, 20161, 20162], "yq", QUARTERS),
        (["2001-02", "2001-03"], "time", ["2001-02", "2001-03"]),
        ([201503, 201504, 201601, 201602], "quarter", QUARTERS),
        ([20153, 20154, 20161, 20162], "time", QUARTERS),
        (["2015:3", "2015:4", "2016:1", "2016:2"], "qtr", QUARTERS),
        ([201503, 201506, 201509], "quarter", ["2015-03", "2015-06", "2015-09"]),
        ([2015.5, 2015.75, 2016.0, 2016.25], "time", QUARTERS),
        (["2015,5", "2015,75", "2016", "2016,25"], "time", QUARTERS),
        ([2015.3, 2015.4, 2016.1, 2016.2], "time", QUARTERS),
        ([2015.833, 2015.917, 2016.0], "time", ["2015-11", "2015-12", "2016-01"]),
        ([2015.09, 2015.1, 2015.11], "date", ["2015-09", "2015-10", "2015-11"]),
        ([2015.5, 2016.5], "time", [2015, 2016]),
        ([42186, 42278, 42370, 42461], "time", QUARTERS),
        ([42369, 42735], "time", [2015, 2016]),
        (["Q3-15", "4Q15", "2016-I", "2nd quarter 2016"], "when", QUARTERS),
        (["2018", "2019 (p)", "2020e"], "time", [2018, 2019, 2020]),
        ([98, 99, 0, 1], "year", [1998, 1999, 2000, 2001]),
        ([80, 81], "year", [80, 81]),
        (["Wave 1", "Wave 2"], "wave", [1, 2]),
    ],
)
def test_a_column_is_read_as_a_whole(texts, column, expected):
    assert times(texts, column) == expected


@pytest.mark.parametrize(
    ("texts", "kind", "first"),
    [
        ([201503, 201504, 201601], "quarters", "2015Q3"),
        ([201503, 201504, 201601], "months", "2015-03"),
        ([20104, 20135, 20163], "serial", "1955-01"),
    ],
)
def test_two_readings_get_a_question_that_an_option_answers(texts, kind, first):
    with pytest.raises(InputError, match=f"row 1.*data.periods={kind}"):
        times(texts)
    assert times(texts, periods=kind)[0] == first


def test_limits_may_be_written_as_the_file_writes_periods():
    assert times([201503, 201504, 201601, 201602], "quarter", since="201504", until="201601") == QUARTERS[1:3]
    assert times(["2001-02", "2002-03", "2003-04"], since="2002-03") == [2002, 2003]
    assert times([80, 81, 82], "year", since="1981") == [1981, 1982]
    assert times([80, 81, 82], "year", since="81") == [81, 82]
    with pytest.raises(InputError, match="runs from 1 to 3"):
        times([1, 2, 3], since="1981")


def test_a_stored_month_is_never_a_fiscal_year():
    assert periods.parsed(["2001-02", "2002-03"]).months == 1


def test_years_and_quarters_in_one_column():
    mixed = pd.DataFrame({"date": ["2015", "2016", *QUARTERS], "growth": [9, 8, 1, 2, 1, 3]})
    with pytest.raises(InputError, match=r"data.frequency=year or data.frequency=quarter"):
        read_macro(mixed)
    assert series_of(read_macro(mixed, frequency="year")) == {2015: 9, 2016: 8}
    assert series_of(read_macro(mixed, frequency="quarter")) == dict(zip(QUARTERS, [1, 2, 1, 3], strict=True))
    people = mixed.assign(id=1).rename(columns={"growth": "income"})
    assert series_of(read_panel(people, periods="years")) == {2015: 9, 2016: 8}


@pytest.mark.parametrize("months", [[2, 5, 11, 3, -1, 4], ["Feb", "May", "Nov", "Mar", None, "Apr"]])
def test_the_month_of_a_yearly_interview_is_no_period(months):
    data = read_panel(incomes(people=2).assign(month=months))
    assert data["time"].values.tolist() == [2001, 2002, 2003] and not warnings_of(data)


def test_months_of_a_monthly_panel_are_periods():
    monthly = incomes([2001, 2002]).assign(month=[12, 1] * 6)
    assert read_panel(monthly)["time"].values.tolist() == ["2001-12", "2002-01"]
    twice = incomes([2001, 2001, 2002, 2003]).assign(month=[1, 12, 11, 12] * 6)
    assert "data.time=year" in warnings_of(read_panel(twice))
    assert not warnings_of(read_panel(twice, periods="months"))
    records = incomes().assign(month=np.repeat([3, 4], 9))
    assert "data.time=year" in warnings_of(read_curves(records))
    assert read_curves(records, time="year").sizes["time"] == 3


def test_a_further_file_has_the_periods_of_the_fit():
    fitted = read_panel(incomes(["2001-02", "2002-03"]), covariates="age")
    assert panel.read_future(incomes(["2003-04"]), fitted)["time"].values.tolist() == [2003]


@pytest.mark.parametrize(
    ("years", "name", "parts"),
    [
        ([2015, 2015, 2016, 2016], "qtr", [3, 4, 1, 2]),
        ([2015, 2015, 2016, 2016], "quarter", ["III", "IV", "I", "II"]),
        ([2015, 2015, 2016, 2016], "period", ["Q03", "Q04", "Q01", "Q02"]),
        (["2015", None, "2016", None], "quarter", ["Q3", "Q4", "Q1", "Q2"]),
    ],
)
def test_a_quarter_beside_its_year(years, name, parts):
    data = read_macro(pd.DataFrame({"year": years, name: parts, "growth": [1, 2, 3, -4]}))
    assert series_of(data) == dict(zip(QUARTERS, [1, 2, 3, -4], strict=True))


def test_a_year_as_a_heading_above_its_quarters():
    frame = pd.DataFrame(
        {"time": ["2015", "Q3", "Q4", "2016", "Q1", "Q2"], "growth": [None, 1, 2, None, 3, -4]}
    )
    assert series_of(read_macro(frame)) == dict(zip(QUARTERS, [1, 2, 3, -4], strict=True))


def test_dates_of_yearly_interviews():
    frame = incomes()
    dated = frame.assign(date=[f"{year}-{person:02}-15" for person, year in frame[["id", "year"]].values])
    dated = dated.drop(columns="year")
    assert "data.periods=years" in warnings_of(read_panel(dated))
    assert not warnings_of(read_panel(dated, periods="months"))
    assert read_panel(dated, periods="years").equals(read_panel(frame))
    days = dated.assign(date=[f"{year}-03-{person + 12}" for person, year in frame[["id", "year"]].values])
    with pytest.raises(InputError, match=r"holds days; set data.periods=years"):
        read_panel(days)
    assert read_panel(days, periods="years").equals(read_panel(frame))
