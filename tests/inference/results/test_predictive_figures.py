"""The figures of a fit's replicates."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from inference.report.fit_figures import predictive_checks


@pytest.mark.parametrize("spread_of_levels", [0, 10])
def test_changes_are_shown_if_the_replicates_levels_are_too_wide(spread_of_levels):
    rng = np.random.default_rng(0)
    labels = {"date": ("at", np.tile(np.arange(100), 5)), "country": ("at", np.repeat(list("abcde"), 100))}
    observed = xr.DataArray(rng.normal(size=500), labels, "at")
    levels = rng.normal(0, spread_of_levels, (1, 40, 5)).repeat(100, axis=2)
    replicates = xr.DataArray(observed.values + levels, dims=("chain", "draw", "at"))
    run = SimpleNamespace(
        groups={"observed_data": {"y": observed}, "posterior_predictive": {"y": replicates}}
    )
    figures = [figure for _, figure in predictive_checks(run)]
    assert len(figures) == 1 + bool(spread_of_levels)
    # The median gap between the replicates' quantiles and the data's.
    assert figures[-1].axes[1].lines[0].get_ydata() == pytest.approx(0, abs=1e-9)
