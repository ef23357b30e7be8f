"""Known answers for curves, depth, polish and ARIMA."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

from data_adapters import InputError, read_curves
from data_adapters.datasets import curves
from models import lorenz
from models.lorenz.arima import auto_arima, fit_arima
from models.lorenz.classical import ratio_rule
from models.lorenz.curves import as_lorenz, divergences, share_density
from models.lorenz.polish import band_depth, median_polish


def curve(incomes, weights=1.0, grid=99):
    frame = pd.DataFrame({"year": 2000, "income": incomes, "weight": weights})
    return lorenz.curves_on_grid(read_curves(frame), grid).values[0, 0]


def test_a_lognormal_and_a_pareto():
    levels, p = (np.arange(400_000) + 0.5) / 400_000, np.arange(1, 1000) / 1000
    lognormal, pareto = (
        curve(stats.lognorm.ppf(levels, 0.7), grid=999),
        curve((1 - levels) ** (-1 / 3), grid=999),
    )
    assert lognormal == pytest.approx(stats.norm.cdf(stats.norm.ppf(p) - 0.7), abs=1e-4)
    assert pareto == pytest.approx(1 - (1 - p) ** (2 / 3), abs=1e-4)
    assert lorenz.gini(np.array([lognormal, pareto])) == pytest.approx(
        [2 * stats.norm.cdf(0.7 / 2**0.5) - 1, 0.2], abs=1e-4
    )
    assert lorenz.income_share(pareto, 0.9, 1) == pytest.approx(0.1 ** (2 / 3), abs=1e-4)


def test_the_identities_of_weights():
    assert curve([2, 1], [1, 3]) == pytest.approx(curve([1, 1, 1, 2]))
    assert curve([1, 2], [3, 1]) == pytest.approx(curve([1, 2], [30, 10]))
    assert lorenz.gini(curve([5, 5, 5])) == pytest.approx(0) and lorenz.gini(
        curve([0, -3, 0, 1])
    ) == pytest.approx(0.75)


def test_a_runs_tidy_table_gives_its_curves_again():
    brackets = {"lower": ["2", "0", "Total"], "count": [1, 3, 4], "amount": [3, 3, 6]}
    for columns in (
        brackets,
        {"income": [1, 2, 4, 9]},
        {"quartile": [1, 2, 3, 4], "share": [10, 20, 25, 45]},
    ):
        data = read_curves(pd.DataFrame({"year": 2000} | columns))
        xr.testing.assert_equal(read_curves(curves.tidy(data)), data)


def test_unusable_records_are_reported_or_refused():
    frame = pd.DataFrame({"region": list("aabcc"), "year": 2000, "income": [-1, 2, 3, 0, 0], "weight": 1})
    said = " ".join(curves.describe(read_curves(frame)))
    assert "1 negative" in said and "count as missing: b, 2000; c, 2000" in said
    with pytest.raises(InputError, match="row 2: '-1' is a negative weight"):
        read_curves(frame.assign(weight=[1, -1, 1, 1, 1]))


@settings(derandomize=True, deadline=None, database=None)
@given(arrays(float, st.integers(3, 40), elements=st.floats(-800, 800)))
def test_any_logits_give_a_lorenz_curve(logits):
    repaired = as_lorenz(logits)
    slopes = share_density(repaired)
    assert slopes.min() > 0 and np.diff(slopes).min() > -1e-9
    assert (repaired <= np.arange(1, logits.size + 1) / (logits.size + 1) + 1e-12).all()


def test_a_lorenz_curve_needs_no_repair_and_diverges_as_defined():
    own = curve([1, 2, 3, 9])
    assert as_lorenz(np.log(own / (1 - own))) == pytest.approx(own)
    found = divergences(np.array([[0.2], [0.4]]), np.array([0.5]))
    assert found == pytest.approx({"kld": 20 * np.log(5 / 3), "jsd": 5 * np.log(5 / 3)})


def test_band_depth_is_its_definition():
    rows = np.random.default_rng(0).integers(4, size=(7, 12))
    pairs = [np.sort(pair, axis=0) for pair in combinations(rows, 2)]
    assert band_depth(rows) == pytest.approx(
        [np.mean([(low <= row) & (row <= high) for low, high in pairs]) for row in rows]
    )


def test_median_polish_adds_up_and_ignores_a_wild_curve():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(5, 1, 20)) + rng.normal(0, 0.01, (5, 9, 20))
    wild = rows.copy()
    wild[2, 4] += 100
    grand, region, residual = median_polish(wild)
    assert grand + region[:, None] + residual == pytest.approx(wild)
    assert grand + region == pytest.approx(rows.mean(axis=1), abs=0.05)


def test_arima_is_statsmodels_and_finds_a_drift():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=81)
    series = np.cumsum(1 + shocks[1:] + 0.6 * shocks[:-1])
    ours, theirs = fit_arima(series, (1, 1, 1), True), ARIMA(series, order=(1, 1, 1), trend="t").fit()
    assert ours.aicc == pytest.approx(theirs.aicc, abs=0.01)
    assert ours.bootstrap(3, 40_000, rng).mean(axis=0) == pytest.approx(theirs.forecast(3), abs=4 * 2.6 / 200)
    chosen = auto_arima(series)
    assert chosen.order[1] == 1 and chosen.constant and chosen.parameters.size
    assert ratio_rule(np.array([10, 9, 0.1, 0.05, 0.01]), 20) == 2
