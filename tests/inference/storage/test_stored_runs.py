"""Folders of every released format keep opening, forecasting and resuming. They hold simulated data, and are never rewritten."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import data_adapters
import inference
from inference import compat
from inference.earlier_formats import as_stored
from inference.sampling import plan
from inference.steps import GibbsStep
from models.graph.structure import family
from tests.support.commands import growth_frame, succeeds, survey_frame

FAMILIES = ["income", "earnings", "gdp", "lorenz", "households"]
RELEASED = [1, 7]


def unpacked(version, name, place):
    with zipfile.ZipFile(Path(__file__).with_name(f"format{version}") / f"{name}.zip") as archive:
        archive.extractall(place / name)
    return place / name


@pytest.fixture(params=RELEASED)
def stored(request, tmp_path):
    return lambda name: unpacked(request.param, name, tmp_path)


def levels(data):
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        level = pm.Normal("mean", 0, 3) + pm.Normal("own", dims="unit")
        pm.Normal("value", level[:, None], 1, observed=data["value"].values, dims=("unit", "time"))
    return model


@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_opens_whole_and_forecasts(stored, name):
    folder = stored(name)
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


@pytest.mark.thorough
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("version", RELEASED)
def test_an_earlier_fit_is_extended(version, name, tmp_path):
    run = inference.load(folder := unpacked(version, name, tmp_path))
    extended = inference.resume(folder, draws=10, cores=1, progress=False)
    # Cluster labels are ordered anew, so only the sets of values stay.
    for variable, before in run.groups["posterior"].items():
        after = extended.groups["posterior"][variable].isel(draw=slice(8))
        # Another version of PyTensor may undo a transform with another last bit.
        assert np.sort(after.values, None) == pytest.approx(np.sort(before.values, None), rel=1e-14, abs=0)
    assert extended.groups["posterior"].sizes["draw"] == 10


@pytest.mark.thorough
@pytest.mark.parametrize("version", RELEASED)
def test_incomes_have_common_shocks_from_format_7_on(version, tmp_path):
    run = inference.load(unpacked(version, "income", tmp_path))
    again = inference.load(inference.save(run, tmp_path / "again"))
    assert ("national_shock" in again.fit.model.named_vars) == (version >= 7) == run.fit.options.common_shocks


def test_an_income_backtest_opens_with_its_distribution(tmp_path):
    tables = inference.load(folder := unpacked(7, "income_backtest", tmp_path)).tables
    for stem in ("distribution_backtest", "ecdf_backtest"):
        assert tables[stem]["actual"].tolist() == pytest.approx(
            pd.read_csv(folder / f"{stem}.csv")["actual"].tolist(), rel=1e-5, nan_ok=True
        )


def test_a_backtest_opens(stored):
    folder = stored("backtest")
    assert inference.load(folder).scores["value"].tolist() == pytest.approx(
        pd.read_csv(folder / "scores.csv")["value"]
    )


@pytest.mark.thorough
def test_checkpoints_resume(stored):
    unfinished, before = stored("unfinished"), inference.load(stored("earnings")).groups["posterior"]["slope"]
    succeeds(f"resume={unfinished}", "sampler.cores=1")
    after = inference.load(unfinished).groups["posterior"]["slope"]
    assert after.shape == before.shape and after.values[:, :4] == pytest.approx(before.values[:, :4])


@pytest.mark.parametrize("name", ["unfinished", "earnings"])
def test_an_earlier_chain_repeats_its_tuning_from_nothing_and_only_once(stored, name, monkeypatch):
    folder, sweeps = stored(name), []

    def watched(step, point, sweep=GibbsStep.step):
        if "slope" in step.var_names:
            sweeps.append((step.tune, set(step.adaptation)))
        return sweep(step, point)

    monkeypatch.setattr(GibbsStep, "step", watched)
    sampler = inference.resume(folder, draws=10, cores=1, progress=False).settings.resolved()
    tuning = [learnt for tunes, learnt in sweeps if tunes]
    assert len(tuning) == sampler["sampler.tune"] * sampler["sampler.chains"] > 0 and not tuning[0]
    sweeps.clear()
    inference.resume(folder, draws=12, cores=1, progress=False)
    assert sweeps and not any(tunes for tunes, _ in sweeps)


def test_a_changed_prior_and_a_bare_function_are_stored(tmp_path):
    changed = inference.load(unpacked(7, "changed_prior", tmp_path)).fit.model
    assert family(changed["variance"]) == "halfnormal" and changed["ar"] not in changed.free_RVs
    own = inference.load(unpacked(7, "own", tmp_path), model=levels)
    assert inference.forecast(own, horizon=3).forecast.draws.sizes["time"] == 3


@pytest.mark.thorough
def test_a_checkpoint_goes_on_under_another_plan(tmp_path, monkeypatch):
    """As when a release gives a Gibbs step to variables that had NUTS."""
    with monkeypatch.context() as earlier:
        earlier.setattr(plan, "STEP_TYPES", [])
        sizes = {"draws": 6, "tune": 6, "chains": 1, "cores": 1, "progress": False}
        before = inference.fit(levels, growth_frame(2, 8), out=tmp_path / "run", **sizes).groups["posterior"]
    after = inference.resume(tmp_path / "run", model=levels, draws=9, cores=1, progress=False).groups[
        "posterior"
    ]
    assert after["own"].values[:, :6] == pytest.approx(before["own"].values)
    assert np.unique(after["mean"][:, 5:]).size == 4


@pytest.mark.thorough
@pytest.mark.parametrize("version", RELEASED)
def test_regions_have_their_own_volatility_from_format_7_on(version, tmp_path):
    run = inference.load(unpacked(version, "lorenz", tmp_path))
    again = inference.load(inference.save(run, tmp_path / "again"))
    assert ("region_scale" in again.fit.model.named_vars) == (version >= 7) == run.fit.options.robust


def test_an_earlier_run_knows_its_file_though_readers_keep_more_of_it(tmp_path):
    folder, frame = unpacked(1, "lorenz", tmp_path), survey_frame((40, 50))
    stored, read = inference.load(folder).data, data_adapters.read_curves(frame)
    assert "mean" in read and "mean" not in stored
    assert set(as_stored(read, stored).variables) == set(stored.variables)


def test_a_world_run_a_real_time_backtest_and_a_mixture_open(tmp_path):
    world, scores, mixed = (
        inference.load(unpacked(7, name, tmp_path)) for name in ("world", "real_time", "mixture")
    )
    for name, result, stems in (
        ("world", world, ("aggregate", "recession", "nowcast")),
        ("real_time", scores, ("weights", "scores")),
        ("mixture", mixed, ("weights", "forecast")),
    ):
        for stem in stems:
            written = pd.read_csv(tmp_path / name / f"{stem}.csv").iloc[:, -1]
            assert result.tables[stem].iloc[:, -1].tolist() == pytest.approx(written.tolist(), rel=1e-5)
    assert inference.forecast(world, horizon=3).forecast.draws.values[..., 0, 0] == pytest.approx(-1)
    assert scores.data.sizes["vintage"] == 4
    resumed = inference.resume(unpacked(7, "real_time_unfinished", tmp_path), cores=1, progress=False)
    assert resumed.tables["weights"]["weight"].tolist() == pytest.approx(
        scores.tables["weights"]["weight"].tolist()
    )
