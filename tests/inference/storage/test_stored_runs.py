"""Folders written in format 1 keep opening, forecasting and resuming. They hold simulated data, and are never rewritten."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import inference
from inference import compat
from tests.support.commands import succeeds

FAMILIES = ["income", "earnings", "gdp", "lorenz", "households"]


@pytest.fixture
def stored(tmp_path):
    def unpack(name):
        with zipfile.ZipFile(Path(__file__).with_name("format1") / f"{name}.zip") as archive:
            archive.extractall(tmp_path / name)
        return tmp_path / name

    return unpack


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_opens_whole_and_forecasts(stored, family):
    folder = stored(family)
    run = inference.load(folder)
    assert {"posterior", "predictions"} <= compat.groups_of(
        compat.arviz().from_netcdf(folder / "idata.nc")
    ).keys()
    for stem, table in run.tables.items():
        assert table.iloc[:, -1].to_numpy() == pytest.approx(
            pd.read_csv(folder / f"{stem}.csv").iloc[:, -1].to_numpy(), rel=1e-5
        )
    further = inference.forecast(run, horizon=2).forecast.draws
    assert further.sizes["time"] == 2 and np.isfinite(further).all()


def test_a_backtest_opens(stored):
    folder = stored("backtest")
    assert inference.load(folder).scores["value"].tolist() == pytest.approx(
        pd.read_csv(folder / "scores.csv")["value"]
    )


def test_checkpoints_resume_and_a_fit_is_extended(stored):
    unfinished, finished = stored("unfinished"), stored("earnings")
    before = inference.load(finished).groups["posterior"]["slope"].values
    succeeds(f"resume={unfinished}", "sampler.cores=1")
    extended = inference.resume(finished, draws=12, cores=1, progress=False)
    for run in (inference.load(unfinished), extended):
        assert run.groups["posterior"]["slope"].values[:, :4] == pytest.approx(before[:, :4])
