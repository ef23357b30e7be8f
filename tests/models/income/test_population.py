"""The population correction, from a table or from a household model."""

import numpy as np
import pandas as pd
import pytest

import inference
from data_adapters import InputError
from tests.models.households.tiny import register
from tests.support.panels import QUICK, clustered_frame, read

YEARS = range(2004, 2008)


def test_a_table_that_equals_the_sample_changes_nothing():
    frame = clustered_frame()
    run = inference.fit("income_naive", read(frame), horizon=3)
    counts = frame.query("time == 2004").groupby("school").size().rename("count").reset_index()
    table = pd.concat([counts.assign(year=year) for year in YEARS])
    corrected = inference.forecast(run, inputs={"population": table})
    pd.testing.assert_frame_equal(corrected.tables["distribution"], run.tables["distribution"])


def test_an_ageing_population_gives_the_known_mean():
    """The old have half the income of the young, and go from a fifth of all households to four fifths."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"unit": np.repeat(range(400), 3), "time": np.tile([2002, 2003, 2004], 400)})
    old = frame["unit"] % 2
    frame = frame.assign(age=frame["time"] - 1975 + 40 * old + frame["unit"] % 5)
    frame = frame.assign(value=200 / (1 + old) * np.exp(rng.normal(0, 0.01, len(frame))))
    shares = dict(zip(YEARS, (0.2, 0.4, 0.6, 0.8), strict=True))
    rows = [
        (year, age, 1000 * own)
        for year, share in shares.items()
        for age, own in (("29-49", 1 - share), ("50+", share))
    ]
    table = pd.DataFrame(rows, columns=["year", "age", "count"])
    data = read(frame, ["age"])
    run = inference.fit(
        "income_naive",
        data,
        options={"turnover": False},
        inputs={"population": table},
        horizon=3,
    )
    assert run.tables["distribution"].query("statistic == 'mean'")["mean"].values == pytest.approx(
        [160, 140, 120], rel=0.01
    )
    with pytest.raises(InputError, match="lacks 2008"):
        inference.forecast(run, horizon=4)


@pytest.mark.thorough
def test_a_household_run_carries_its_uncertainty_into_incomes(tmp_path):
    inference.fit(
        "household_lc",
        register(range(1995, 2005)),
        horizon=3,
        forecast_draws=100,
        out=tmp_path / "households",
    )
    types = ["men_alone", "women_alone", "lone_father", "lone_mother", "married", "cohabiting"]
    inputs = {
        "population": tmp_path / "households",
        "mapping": pd.DataFrame({"type": types, "school": list("aaaabb")}),
    }
    data = read(clustered_frame(300), ["school", "age"])
    run = inference.fit(
        "income_sssm",
        data,
        options={"clusters": 2},
        inputs=inputs,
        horizon=3,
        out=tmp_path / "joined",
        **QUICK,
    )
    change = run.forecast.details["change"].sel(statistic="mean", time=2007)
    assert change.sel(part=["incomes", "demography"]).sum("part").values == pytest.approx(
        change.sel(part="total").values
    )
    # Living alone gains, and is mapped to the poorer category.
    assert change.sel(part="demography").mean() < 0 < change.sel(part="demography").std()
    assert {"distribution", "lorenz", "change"} <= run.tables.keys()
    assert inference.load(tmp_path / "joined").request.inputs.keys() == {"data.population", "data.mapping"}
    with pytest.raises(InputError, match=r"data\.mapping has no row for type cohabiting"):
        inference.forecast(run, inputs={"mapping": inputs["mapping"][:5]})
