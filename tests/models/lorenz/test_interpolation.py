"""Curves from groups, against distributions that are known whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import inference
from data_adapters import read_curves
from models import lorenz

LEVELS = (np.arange(100_000) + 0.5) / 100_000
INCOMES = {
    "lognormal": 1000 * stats.lognorm.ppf(LEVELS, 0.6),
    "log-logistic": 1000 * stats.fisk.ppf(LEVELS, 3),
    "a fifth without": np.r_[np.zeros(25_000), 1000 * stats.lognorm.ppf(LEVELS, 0.6)],
}


def curve(columns, **options):
    return lorenz.curves_on_grid(read_curves(pd.DataFrame({"year": 2000} | columns), **options)).values[0, 0]


def brackets(incomes, lower):
    group = np.searchsorted(lower, incomes, "right") - 1
    return {"lower": lower, "count": np.bincount(group), "amount": np.bincount(group, incomes)}


@pytest.mark.parametrize("name", INCOMES)
def test_quintiles_give_the_whole_curve(name):
    shares = INCOMES[name].reshape(5, -1).sum(axis=1) / INCOMES[name].sum()
    found, exact = curve({"quintile": range(1, 6), "share": shares}), curve({"income": INCOMES[name]})
    assert found[19::20] == pytest.approx(shares.cumsum()[:-1])
    assert lorenz.gini(found) == pytest.approx(lorenz.gini(exact), abs=0.0025)
    assert found[89] == pytest.approx(exact[89], abs=0.004)


def test_bounds_give_a_pareto_tail_and_a_uniform_bottom_exactly():
    columns = {"lower": [0, 100], "count": [90, 10], "amount": [90 * 50, 10 * 200]}
    p = np.arange(1, 100) / 100
    exact = np.where(p < 0.9, 45 * (p / 0.9) ** 2, 65 - 20 * np.sqrt((1 - p) / 0.1)) / 65
    assert curve(columns) == pytest.approx(exact)


@pytest.mark.parametrize("name", INCOMES)
def test_brackets_give_the_gini_with_or_without_their_amounts(name):
    columns = brackets(INCOMES[name], [0, 1, 500, 800, 1200, 1800, 3000][name != "a fifth without" :])
    exact = lorenz.gini(curve({"income": INCOMES[name]}))
    assert lorenz.gini(curve(columns)) == pytest.approx(exact, abs=0.001)
    del columns["amount"]
    assert lorenz.gini(curve(columns)) == pytest.approx(exact, abs=0.01)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.lists(st.tuples(st.integers(1, 1000), st.sampled_from([0, 0, 1, 7, 10**6])), min_size=2, max_size=8)
)
def test_any_groups_give_a_convex_curve_through_their_corners(groups):
    count, rise = np.transpose(groups)
    means = rise.cumsum() + (np.arange(count.size) == count.size - 1)
    data = read_curves(
        pd.DataFrame({"year": 2000, "lower": range(count.size), "count": count, "amount": count * means})
    )
    found = lorenz.curves_on_grid(data, count.sum() * 2 - 1).values[0, 0]
    slopes = lorenz.share_density(found)
    assert slopes.min() >= -1e-9 and np.diff(slopes).min() > -1e-6
    assert found[2 * count.cumsum()[:-1] - 1] == pytest.approx(data["income"].values[0, 0, 1:-1], abs=1e-9)


def test_a_forecast_from_quintiles_has_the_inequality_within_them():
    p = np.linspace(0, 1, 6)
    shares = [np.diff(stats.norm.cdf(stats.norm.ppf(p) - sd)) for sd in (0.59, 0.61, 0.6)]
    frame = pd.DataFrame(shares, columns=[f"q{at}" for at in range(1, 6)]).assign(year=[2000, 2001, 2002])
    found = inference.fit("lorenz_naive", frame, horizon=1, progress=False).tables["inequality"]
    exact = 2 * stats.norm.cdf(0.6 / 2**0.5) - 1, stats.norm.sf(stats.norm.ppf(0.9) - 0.6)
    found = found.set_index("statistic")["mean"][["gini", "top10_share"]]
    assert found.tolist() == pytest.approx(exact, abs=0.004)


@pytest.mark.parametrize(("groups", "limit"), [(10, 0.0015), (5, 0.0025)])
def test_the_world_banks_shares_give_its_ginis(real_data, groups, limit):
    published = pd.read_csv(real_data / "lorenz/pip_deciles_world.csv")
    shares = published.filter(regex=r"^decile\d").to_numpy().reshape(len(published), groups, -1).sum(axis=2)
    frame = pd.DataFrame(shares, columns=[f"q{at + 1}" for at in range(groups)])
    data = read_curves(frame.assign(region=frame.index // 50, year=2000 + frame.index % 50))
    found = lorenz.gini(lorenz.curves_on_grid(data).values[data["present"].values])
    assert np.abs(found - published["gini"]).mean() < limit
