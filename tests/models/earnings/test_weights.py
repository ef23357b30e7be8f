"""Survey weights in the first stage and in the baseline."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import inference
from data_adapters import read_panel
from models.earnings.options import ProfileOptions
from models.earnings.profile import Profile

QUICK = {"tune": 4, "chains": 2, "cores": 1, "horizon": 1, "progress": False}


def panel(people=60):
    """The first half weigh three times as much, earn more, and gain 0.1 a year on the others."""
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(4 * people), 4)
    heavy, age = unit < people // 2, rng.uniform(20, 60, people)[unit]
    logs = 9 + heavy * (1 + 0.1 * time) + 0.01 * age + rng.normal(0, 0.005, unit.size)
    columns = {
        "unit": unit,
        "time": 2000 + time,
        "value": np.exp(logs),
        "weight": 1.0 + 2 * heavy,
        "age": age,
    }
    return pd.DataFrame(columns | {"school": rng.choice(["a", "b"], people)[unit]})


def expected(frame):
    data = read_panel(frame)
    found = Profile(data, ProfileOptions()).people(data).expected
    return pd.DataFrame(found, data["unit"].values.astype(int)).sort_index()


@pytest.mark.parametrize("people", [12, 60])
def test_a_weight_of_three_is_three_people(people):
    frame = panel(people)
    frame.loc[frame["unit"] == 0, "age"] = np.nan
    heavy = frame[frame["weight"] == 3]
    repeated = pd.concat([frame, *(heavy.assign(unit=heavy["unit"] + copy) for copy in (1000, 2000))])
    if people == 12:
        # Both are then too few for a regression a period, and take pooled slopes.
        frame, repeated = (each.assign(a=each["age"] ** 2, b=each["age"] ** 3) for each in (frame, repeated))
    weighted = expected(frame)
    pd.testing.assert_frame_equal(weighted, expected(repeated.drop(columns="weight"))[:people], rtol=1e-9)
    pd.testing.assert_frame_equal(weighted, expected(frame.assign(weight=1e6 * frame["weight"])), rtol=1e-9)


def test_zero_and_missing_weights():
    frame = panel().drop(columns=["age", "school"])
    logs = np.log(frame.pivot(index="unit", columns="time", values="value"))
    weight = (frame["weight"] - 1).mask(frame["time"] == 2001).mask(frame["time"] == 2003, 0)
    found = expected(frame.assign(weight=weight)).iloc[0].to_numpy()
    assert found == pytest.approx([*logs[:30].mean()[:3], logs[2003].mean()])


def test_the_baseline_resamples_changes_by_weight():
    frame = panel().drop(columns=["age", "school"])
    draws = inference.fit(
        "earnings_naive", frame, options={"growth": 0}, horizon=1, progress=False
    ).forecast.draws
    last = frame.query("time == 2003").set_index("unit")["value"]
    rises = draws.squeeze().transpose("draw", "unit").values > last[draws["unit"].astype(int).values].values
    assert rises.mean() == pytest.approx(0.75, abs=0.005)


@pytest.mark.thorough
def test_a_fit_from_before_the_weights_keeps_its_first_stage(tmp_path):
    frame, folder = panel(), tmp_path / "old"
    # Mean earnings stayed flat in format 1.
    flat = {"growth": 0}
    unweighted = inference.fit(
        "earnings_normal", frame.drop(columns="weight"), options=flat, draws=6, **QUICK
    )
    inference.fit("earnings_normal", frame.drop(columns="weight"), options=flat, draws=4, out=folder, **QUICK)
    # As it was stored then: the weights among the data, and format 1.
    weighted = inference.fit("earnings_normal", frame, draws=4, out=tmp_path / "new", **QUICK)
    (folder / "state.nc").write_bytes((tmp_path / "new/state.nc").read_bytes())
    record = json.loads((folder / "run.json").read_text())
    del record["models"]
    (folder / "run.json").write_text(json.dumps(record | {"format": 1}))
    inference.resume(folder, draws=6, cores=1, progress=False)
    for place, run in ((folder, unweighted), (tmp_path / "new", weighted)):
        again = inference.forecast(inference.load(place)).forecast
        xr.testing.assert_allclose(again.draws, run.forecast.draws)
        assert any("without its survey weights" in note for note in again.notes) == (run is unweighted)
