"""Top codes, a price index and the economy's growth, beside a panel."""

import numpy as np
import pandas as pd
import pytest

import data_adapters
from data_adapters import InputError
from data_adapters.datasets import national, panel
from tests.support.reading import incomes, warnings_of

YEARS = [2001, 2002, 2003]


def capped_frame():
    """The cap is 30,000, then 40,000, and is then lifted."""
    true = np.random.default_rng(0).lognormal(10, 0.5, 600).round()
    cap = np.tile([30_000, 40_000, np.nan], 200)
    frame = pd.DataFrame({"id": np.arange(600) // 3, "year": YEARS * 200, "income": np.fmin(true, cap)})
    return frame.assign(cap=cap, flag=(true >= cap) * 1)


def at_cap(data):
    return (data["value"] >= data["top_code"]).values.ravel()


@pytest.mark.parametrize("given", ["cap", "flag", "30000,40000", [40_000, 30_000.0]])
def test_caps_by_column_flag_or_number(given):
    data = data_adapters.read_panel(frame := capped_frame(), top_code=given)
    assert at_cap(data).tolist() == frame["flag"].astype(bool).tolist() and not warnings_of(data)
    again = data_adapters.read_panel(panel.tidy(data))
    assert at_cap(again).tolist() == at_cap(data).tolist() and not data_adapters.covariates(again)


def test_one_value_that_stands_in_for_all_above_the_cap_counts_as_the_cap():
    frame = capped_frame().query("year == 2001")
    data = data_adapters.read_panel(
        frame.assign(income=frame["income"].replace(30_000, 44_444)), top_code=30_000
    )
    assert data["value"].max() == 30_000 and at_cap(data).sum() == frame["flag"].sum()


def test_a_heap_at_the_maximum_is_questioned_until_the_option_is_given():
    assert "data.top_code=30000,40000" in warnings_of(data_adapters.read_panel(capped_frame()))
    assert not warnings_of(data_adapters.read_panel(capped_frame(), top_code="none"))
    assert not warnings_of(data_adapters.read_panel(capped_frame().query("year == 2003")))
    assert "no value is capped" in warnings_of(data_adapters.read_panel(capped_frame(), top_code=30))


@pytest.mark.parametrize(("given", "cause"), [("30,000", "commas only between"), ("cab", "did you mean cap")])
def test_an_unclear_top_code_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        data_adapters.read_panel(capped_frame(), top_code=given)


@pytest.mark.parametrize("logged", [False, True])
def test_incomes_caps_and_other_histories_are_in_the_last_waves_prices(logged):
    months = pd.date_range("2001", periods=48, freq="MS")
    index, frame = pd.DataFrame({"date": months, "cpi": np.repeat([80, 90, 100, 125], 12)}), capped_frame()
    scale = np.log if logged else np.asarray
    frame = frame.assign(income=scale(frame["income"]), cap=scale(frame["cap"]))
    data = data_adapters.read_panel(frame, top_code="cap", prices=index, logged=logged)
    real = capped_frame()["income"] / np.tile([0.8, 0.9, 1], 200)
    assert (
        data["value"].values.ravel() == pytest.approx(scale(real))
        and at_cap(data).sum() == frame["flag"].sum()
    )
    other = panel.read_like(pd.DataFrame({"year": [2004], "income": scale([500.0])}), data)
    assert other["value"].values[0, -1] == pytest.approx(scale(400))


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ({"year": YEARS[1:], "cpi": [99, 100]}, "no index for 2001"),
        ({"year": [*YEARS, 2004], "cpi": [2.5, 1.4, 3.1, 0.9]}, "rates of inflation"),
        (
            {"country": list("aaabbb"), "year": YEARS * 2, "cpi": range(95, 101)},
            "data.side.prices.where.country",
        ),
    ],
)
def test_an_unusable_price_index_is_refused(index, cause):
    with pytest.raises(InputError, match=cause):
        data_adapters.read_panel(incomes(), value="income", prices=pd.DataFrame(index))


def growth(table, years=YEARS, **options):
    data = data_adapters.read_panel(
        incomes(years), value="income", side={"economy": options} if options else {}
    )
    return 100 * np.expm1(national.read_economy(pd.DataFrame(table), data)["growth"].to_pandas() / 100)


@pytest.mark.parametrize("past", [None, "history"])
def test_scenarios_share_a_past_that_is_given_once(past):
    table = {
        "scenario": [past, past, "boom", "bust"],
        "year": [2002, 2003, 2004, 2004],
        "growth": [1, 2, 5, -3],
    }
    assert growth(table)[[2002, 2003, 2004]].values == pytest.approx(np.array([[1, 2, 5], [1, 2, -3]]))


def test_a_short_scenario_does_not_borrow_the_future_of_a_long_one():
    table = {
        "scenario": ["boom", "boom", "boom", "bust", None],
        "year": [2003, 2004, 2005, 2004, 2006],
        "growth": [1, 5, 6, -3, 2],
    }
    expected = np.array([[1, 5, 6, 2], [1, -3, np.nan, 2]])
    assert growth(table)[[2003, 2004, 2005, 2006]].values == pytest.approx(expected, nan_ok=True)


def test_growth_is_brought_to_the_panels_periods():
    quarters = {"quarter": [f"2002Q{at}" for at in range(1, 5)], "growth": [2, 2, 4, 4]}
    assert growth(quarters)[2002].item() == pytest.approx(100 * np.sqrt(1.02 * 1.04) - 100)
    levels = {"year": range(2001, 2008), "gdp": [100, 110, 121, 121, 121, 110, 99]}
    assert growth(levels, (2001, 2003), growth="yoy").values[0, 1:] == pytest.approx(
        [21, 0, 100 * 99 / 121 - 100]
    )


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"path": [1, 1, 2, 2], "year": [2003, 2004] * 2, "growth": [1, 2, 3, 4]}, "differ in 2003"),
        (
            {"country": list("aabb"), "year": [2003, 2004] * 2, "growth": [1, 2, 3, 4]},
            "data.side.economy.where.country",
        ),
        ({"year": [2003, 2004], "growth": [1, -100]}, "-100%"),
    ],
)
def test_unusable_growth_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        growth(table)
