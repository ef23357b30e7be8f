"""Wide tables lose no wave, and every column is accounted for."""

import pandas as pd
import pytest

from data_adapters import InputError, covariates, read_macro, read_panel
from tests.support.reading import incomes, series_of, warnings_of

YEARS = [2001, 2002, 2003]


def wide(*names):
    return pd.DataFrame([[1, *range(100, 100 + len(names))]], columns=["id", *names])


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["2001", "2002*", "2003 (p)"], YEARS),
        (["2001 1)", "2002r", "2003 [provisional]"], YEARS),
        (["2001/02", "2002/03", "2003/04"], YEARS),
        (["pay2001", "Pay_2002", "PAY 2003 (p)"], YEARS),
        (["Pay (2001)", "Pay (2002)", "Pay (2003)"], YEARS),
        (["2001_pay", "2002_pay", "2003_pay"], YEARS),
        (["pay_2001_eur", "pay_2002_eur", "pay_2003_eur"], YEARS),
        (["2001", "2001.25", "2001.5"], ["2001Q1", "2001Q2", "2001Q3"]),
        (["36892", "37257", "37622"], YEARS),
        (["pay99", "pay00", "pay01"], [1999, 2000, 2001]),
        (["pay_w1", "pay_w2", "pay_w3"], [1, 2, 3]),
        (["w01_pay", "w02_pay", "w03_pay"], [1, 2, 3]),
        (["r9pay", "r10pay", "r11pay"], [9, 10, 11]),
        (["pay.1", "pay.2", "pay.3"], [1, 2, 3]),
    ],
)
def test_headers_of_waves(names, times):
    data = read_panel(wide(*names))
    assert series_of(data) == dict(zip(times, [100, 101, 102], strict=True)) and not warnings_of(data)


def test_two_digits_may_be_years_or_waves():
    frame = wide("inc01", "inc02")
    assert "data.periods=waves" in warnings_of(read_panel(frame))
    assert series_of(read_panel(frame, periods="waves")) == {1: 100, 2: 101}
    data = read_panel(frame, periods="years")
    assert series_of(data) == {2001: 100, 2002: 101} and not warnings_of(data)


@pytest.mark.parametrize("later", [["income_rev_2003"], ["net2003", "net2004"]])
def test_a_stem_that_changes_is_named_and_can_be_joined(later):
    frame, stem = wide("income2001", "income2002", *later), later[0][:-4].strip("_")
    assert f"data.value=income,{stem}" in warnings_of(read_panel(frame))
    data = read_panel(frame, value=f"income,{stem}")
    assert list(series_of(data).values()) == list(range(100, 102 + len(later))) and not warnings_of(data)


@pytest.mark.parametrize("odd", ["2003 new method", "2002 (revised)"])
def test_a_wave_that_is_left_out_is_a_warning(odd):
    assert odd in warnings_of(read_panel(wide("2001", "2002", odd)))


def test_the_summary_names_what_was_not_used():
    frame = wide("income2001", "income2002", "age2001", "age2002", "kids2001", "kids2002", "remark")
    data = read_panel(frame, covariates="age")
    assert data.attrs["notes"].endswith("Not used: remark, kids2001, kids2002.") and not warnings_of(data)
    assert covariates(data)[0].values.tolist() == [[102, 103]]
    assert read_panel(incomes()).attrs["notes"].endswith("Not used: age.")
    assert "Not used" not in read_panel(incomes(), where={"age": "0..99"}).attrs["notes"]


@pytest.mark.parametrize(
    "names",
    [["2020q1", "2019q4"], ["GDP_20200130", "GDP_20200103"], ["OUT00Q1", "OUT99Q4"], ["OUT00M1", "OUT99M12"]],
)
@pytest.mark.parametrize("time", ["date", "obs"])
def test_columns_of_vintages_are_no_countries(names, time):
    frame = pd.DataFrame({time: ["2018Q1", "2018Q2"], names[0]: [1.0, 2.0], names[1]: [3.0, 4.0]})
    assert series_of(data := read_macro(frame)) == {"2018Q1": 1, "2018Q2": 2} and data.sizes["unit"] == 1
    assert data["vintage"].values.tolist() == [names[1], names[0]] and not warnings_of(data)
    assert not warnings_of(read_macro(frame, value=names[1]))


def test_rows_of_vintages_name_their_column():
    frame = pd.DataFrame(
        {"year": 2018, "published": pd.date_range("2020", periods=30, freq="MS"), "growth": range(30)}
    )
    with pytest.raises(InputError, match=r"2022-06-01.* with data.where.published="):
        read_macro(frame)
    assert series_of(read_macro(frame, where={"published": "2022-06-01"})) == {2018: 29}


def test_a_last_wave_under_another_name_is_known_by_its_size():
    frame = wide("pay2001", "pay2002", "loon2003")
    assert "data.value=pay,loon" in warnings_of(read_panel(frame))
    assert series_of(read_panel(frame, value="pay,loon")) == dict(zip(YEARS, [100, 101, 102], strict=True))
    assert not warnings_of(read_panel(frame.assign(loon2003=2)))


def test_a_country_with_words_among_its_figures_is_a_warning():
    frame = pd.DataFrame({"year": YEARS, "A": [1, -1, 2], "B": [2, 0, 1], "C": ["1", "secret", "-2"]})
    assert "C is not used, as it holds 'secret'" in warnings_of(read_macro(frame))
    settled = read_macro(frame, missing="secret")
    assert series_of(settled, "C") == {2001: 1, 2003: -2} and not warnings_of(settled)
