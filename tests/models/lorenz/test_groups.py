"""Regions split by a second column, and regions joined into a nation."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import data_adapters
import inference
from data_adapters import InputError, read_curves
from models import lorenz
from models.lorenz.national import national_curves
from models.lorenz.polish import two_way_polish
from tests.support.commands import survey_frame

P = np.arange(1, 10) / 10


def test_the_two_way_polish_finds_additive_curves_beside_an_outlier():
    region, group = np.divmod(np.arange(9), 3)
    shape = np.linspace(1, 2, 5)
    curves = (
        (7 + np.array([-1, 0, 2])[region] + np.array([0.5, 0, -0.3])[group])[:, None, None]
        * shape
        * np.ones((4, 1))
    )
    curves[0, 0] += 50
    grand, of_region, of_group, residual = two_way_polish(curves, region, group)
    assert grand == pytest.approx(7 * shape) and of_group[:3] == pytest.approx(
        np.outer([0.5, 0, -0.3], shape)
    )
    assert (
        of_region[::3] == pytest.approx(np.outer([-1, 0, 2], shape))
        and np.count_nonzero(abs(residual) > 1e-9) == 5
    )


def logits(spread):
    return special.logit(stats.norm.cdf(stats.norm.ppf(P) - spread))


@pytest.mark.parametrize("model", ["lorenz_fanova", "lorenz_fmp"])
def test_the_contrast_between_groups_is_found(model):
    rng = np.random.default_rng(0)
    rows = [
        (region, sex, year, *point)
        for region, own in enumerate((0.55, 0.6, 0.65))
        for sex, more in (("f", -0.05), ("m", 0.05))
        for year in range(2001, 2008)
        for point in zip(P, special.expit(logits(own + more + rng.normal(0, 0.003))), strict=True)
    ]
    data = read_curves(pd.DataFrame(rows, columns=["region", "sex", "year", "p", "share"]), group="sex")
    run = inference.fit(model, data, options={"grid": 9}, draws=60, tune=60, chains=1, progress=False)
    found = run.tables["groups"].pivot_table("logit", "p", "group")
    assert (found["m"] - found["f"]).values == pytest.approx(logits(0.65) - logits(0.55), rel=0.1)
    ginis = run.tables["inequality"].query("statistic == 'gini'").set_index("unit")["q50"]
    assert ginis["2 / m"] == pytest.approx(lorenz.gini(special.expit(logits(0.7))), abs=0.005)
    assert len(inference.figures(run)) == 4


@pytest.fixture
def survey():
    frame = survey_frame((300, 600, 900), (2000, 2001))
    return frame.assign(
        income=frame["income"] * frame["region"].map({"r000": 3, "r001": 1, "r002": 0.6}), sex=frame.index % 2
    )


def test_the_national_curve_is_that_of_the_pooled_records(survey):
    data, whole = read_curves(survey, group="sex"), read_curves(survey.drop(columns="region"))
    last = lorenz.curves_on_grid(data, 999).isel(time=[-1]).expand_dims(chain=1, draw=1)
    assert national_curves(data, last).values.ravel() == pytest.approx(
        lorenz.curves_on_grid(whole, 999).values[0, -1], abs=1e-4
    )


def test_groups_and_totals_survive_the_clean_table(survey):
    data = read_curves(survey, group="sex")
    xr.testing.assert_allclose(
        read_curves(data_adapters.CURVES.tidy(data)).drop_dims("knot"), data.drop_dims("knot")
    )


def test_ready_curves_take_means_and_sizes_from_columns():
    rows = [
        (region, year, p, p - 1e-6 * (year - 1999) * p * (1 - p), mean, size)
        for region, mean, size in (("a", 1, 30), ("b", 3, 10))
        for year in (2000, 2001)
        for p in P
    ]
    frame = pd.DataFrame(rows, columns=["region", "year", "p", "share", "average", "persons"])
    run = inference.fit("lorenz_naive", read_curves(frame, mean="average", people="persons", cumulative=True))
    # Three quarters of the people have half of the income.
    assert run.tables["national"].query("statistic == 'gini'")["q50"].item() == pytest.approx(0.25, abs=1e-3)
    with pytest.raises(InputError, match="give the other too"):
        read_curves(frame, mean="average")
    with pytest.raises(InputError, match="differs within its region and wave"):
        read_curves(frame.assign(average=frame.index + 1), mean="average", people="persons", cumulative=True)
