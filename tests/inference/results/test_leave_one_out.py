"""A likelihood's Monte Carlo error decides no ranking."""

import numpy as np
import pytest
import xarray as xr

from inference.results.leave_one_out import ranked_by_loo


def estimated(level, error):
    """Unbiased estimates of the same likelihood for each of 100 units."""
    noise = np.random.default_rng(0).normal(-(error**2) / 2, np.hypot(error, 0.01), (2, 400, 100))
    return xr.Dataset({"y": (("chain", "draw", "unit"), level + noise)}, attrs={"error": error})


def test_a_fit_whose_noise_would_put_it_last_is_left_out():
    fits = {"best": estimated(0.3, 0.9), "middle": estimated(0, 0), "worst": estimated(-0.2, 0.05)}
    table, noisy = ranked_by_loo(fits)
    assert table.index.tolist() == ["middle", "worst"] and noisy == pytest.approx({"best": 81})
    assert ranked_by_loo({name: fits[name] for name in ("best", "middle")})[0].empty


def test_noise_that_cannot_change_the_order_is_reported_as_the_bias_that_it_is():
    table, noisy = ranked_by_loo({"exact": estimated(0, 0), "far ahead": estimated(2, 0.5)})
    assert not noisy and table.index[0] == "far ahead"
    assert table["elpd"].iloc[0] + table["bias"].iloc[0] == pytest.approx(200, abs=1)
