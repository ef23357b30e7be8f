"""A resumed run tells unchanged files from changed ones."""

import numpy as np
import pandas as pd
import pytest

import inference
from inference.storage import store
from tests.support.commands import command, growth_frame, succeeds
from tests.support.panels import clustered_frame

PANEL = clustered_frame(20)[["unit", "time", "value", "school"]]
LAST = PANEL[PANEL["time"] == PANEL["time"].max()].drop(columns="value")
SIDE_INPUTS = {
    "data.future": (LAST.assign(time=LAST["time"] + 1), {"school": "a"}),
    "data.population": (
        pd.DataFrame({"time": [2004, 2004, 2005, 2005], "school": list("abab"), "count": [5, 6, 7, 8]}),
        {"count": 9},
    ),
}


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Leaves the checkpoints of a run with these tables as its files."""

    def run(model, tables):
        for key, table in tables.items():
            table.to_csv(tmp_path / key, index=False)
        files = [f"{key}={tmp_path / key}" for key in tables]

        def stop(result, folder, chains):
            np.savez(folder / "checkpoints/begun.npz")
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(store, "write_folder", stop)
            result = command(f"model={model}", *files, "forecast.horizon=1", f"out={tmp_path / 'run'}")
        assert result.code == 130, result.err
        return f"resume={tmp_path / 'run'}"

    return run


def test_a_covariate_with_one_level_is_no_change(interrupted, tmp_path):
    future = SIDE_INPUTS["data.future"][0].assign(school="only")
    succeeds(interrupted("income_naive", {"data": PANEL.assign(school="only"), "data.future": future}))
    assert inference.load(tmp_path / "run").request.inputs.keys() == {"data.future"}


@pytest.mark.thorough
@pytest.mark.parametrize("key", SIDE_INPUTS)
@pytest.mark.parametrize("fate", ["kept", "moved", "gone"])
def test_a_changed_side_input_is_refused_by_name(interrupted, tmp_path, key, fate):
    table, change = SIDE_INPUTS[key]
    resume, file = interrupted("income_naive", {"data": PANEL, key: table}), tmp_path / key
    table.assign(**change).to_csv(file, index=False)
    result = command(resume)
    assert result.code == 2 and f"{key}={file} is not the data" in result.err
    file.unlink()
    place = tmp_path / "moved.csv" if fate == "moved" else file
    if fate != "gone":
        table.to_csv(place, index=False, sep=";")
    succeeds(resume, *[f"{key}={place}"] * (fate == "moved"))
    assert key in inference.load(tmp_path / "run").request.inputs


def test_a_changed_indicator_is_refused_and_a_lost_one_is_not_missed(interrupted, tmp_path):
    growth = growth_frame()
    indicator = growth.drop(columns="value")
    resume = interrupted("gdp_naive", {"data": growth.drop(columns="cli"), "data.indicator": indicator})
    indicator.assign(cli=indicator["cli"] + 1).to_csv(tmp_path / "data.indicator", index=False)
    assert f"data.indicator={tmp_path / 'data.indicator'} is not the data" in command(resume).err
    (tmp_path / "data.indicator").unlink()
    succeeds(resume)
