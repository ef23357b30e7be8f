"""Backtests: scores, no look-ahead, failures, ranking, and the same results on any executor."""

import json
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from scipy import stats

import data_adapters
import inference
from inference.backtesting.losses import losses
from inference.results import ranking
from models import ZOO
from tests.support.commands import ROOT, growth_frame
from tests.support.panels import clustered_frame

DATA = data_adapters.read_macro(growth_frame())
QUICK = {"draws": 10, "tune": 10, "forecast_draws": 40, "horizon": 2, "progress": False}
OPTIONS = {"p": 1, "q": 1, "r": 1, "errors": "normal", "volatility": "constant"}


def test_scores_of_a_normal_forecast_are_the_known_ones():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    found = {name: value[0] for name, value in losses(draws, np.array([1.5])).items()}
    crps = 1.5 * (2 * stats.norm.cdf(1.5) - 1) + 2 * stats.norm.pdf(1.5) - np.pi**-0.5
    assert found["crps"] == pytest.approx(crps, abs=1e-3) and found["msfe"] == pytest.approx(2.25)
    assert found["interval80"] == pytest.approx(2 * 1.2816 + 10 * (1.5 - 1.2816), abs=2e-3)
    assert not found["cover80"] and found["cover95"]


def test_the_crps_of_few_draws_is_the_fair_one():
    draws, actual = np.random.default_rng(0).gamma(2, size=(7, 3)), np.array([0.1, 2, 9])
    expected = scoringrules.crps_ensemble(actual, draws.T, estimator="fair", backend="numpy")
    assert losses(draws, actual)["crps"] == pytest.approx(expected)


def test_standard_errors_respect_overlapping_horizons():
    shocks = np.random.default_rng(0).normal(size=(1500, 63))
    differences = sum(shocks[:, lag : 60 + lag] for lag in range(4))
    errors = [ranking.standard_error(each, 4) for each in differences]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(differences.mean(axis=1).std(), rel=0.06)
    assert np.isnan(ranking.standard_error(differences[0, :5], 4))


@pytest.mark.parametrize("model", ["gdp_mub", "gdp_armax_mle[q=0]"])
def test_nothing_after_an_origin_reaches_its_forecast(model):
    later = growth_frame()
    later.loc[later["time"] > "2012Q4", ["value", "cli"]] *= 7
    first, second = (
        inference.backtest(model, data, start="2012Q4", windows=1, cores=1, **QUICK).forecasts
        for data in (DATA, data_adapters.read_macro(later))
    )
    pd.testing.assert_frame_equal(first.drop(columns="actual"), second.drop(columns="actual"))
    assert second["actual"].tolist() == pytest.approx(7 * first["actual"])


def test_a_failed_window_is_reported_and_the_rest_is_kept(tmp_path):
    naive = ZOO["gdp_naive"]

    def moody(fit, request, rng):
        if fit.data["time"][-1] == "2014Q2":
            raise ZeroDivisionError("not today")
        return naive.forecast(fit, request, rng)

    models = [replace(naive, name="moody", forecast=moody), "gdp_armax_mle[p=1;q=0;r=1]"]
    result = inference.backtest(models, DATA, windows=12, cores=1, out=tmp_path / "run", **QUICK)
    assert result.failures == [
        {"model": "moody", "origin": "2014Q2", "reason": "ZeroDivisionError: not today"}
    ]
    best, second = result.ranking.query("horizon == 1").itertuples()
    assert second.model == "moody" and best.origins == 11 and second.behind > 2 * second.standard_error > 0
    assert "not today" in (tmp_path / "run/report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(inference.load(tmp_path / "run", model=models).scores, result.scores)


def test_an_interrupted_backtest_keeps_its_windows(tmp_path):
    origins, mub = [], ZOO["gdp_mub"]

    def counted(fit, request, rng):
        origins.append(fit.data["time"].values[-1])
        if len(origins) == 3:
            raise KeyboardInterrupt
        return mub.forecast(fit, request, rng)

    entry, settings = replace(mub, forecast=counted), {"options": OPTIONS, "windows": 4, "cores": 1, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        inference.backtest(entry, DATA, out=tmp_path / "run", **settings)
    resumed = inference.resume(tmp_path / "run", model=entry, cores=1, progress=False)
    assert origins == ["2013Q4", "2014Q1", "2014Q2", "2014Q2", "2014Q3"]
    pd.testing.assert_frame_equal(resumed.scores, inference.backtest(mub, DATA, **settings).scores)


def test_a_country_that_joins_late_waits_until_it_has_a_past():
    data = data_adapters.read_macro(growth_frame().query("unit != 'c2' or time >= '2013Q1'"))
    result = inference.backtest("gdp_mub", data, options=OPTIONS, windows=4, cores=1, **QUICK)
    assert not result.failures and any("c2 is left out" in note for note in result.record["notes"])
    assert result.forecasts.query("unit == 'c2'")["origin"].min() == "2014Q1"


def test_only_households_left_out_of_the_fit_are_scored():
    data = data_adapters.read_panel(clustered_frame(100), covariates="school")
    result = inference.backtest("income_naive", data, holdout=0.3, windows=1, horizon=1, progress=False)
    assert 15 < result.forecasts["unit"].nunique() < 45
    assert set(result.scores["segment"]) == {"all", "known", "unknown", "distribution"} and {
        "cvm",
        "ad",
    } <= set(result.scores["metric"])


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, started as a user would."""
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(file),
    ]
    quiet = {"cwd": ROOT, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        worker = [
            *dask,
            "worker",
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            str(tmp_path),
            *local,
        ]
        processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        while processes[0].poll() is None and not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.thorough
def test_a_cluster_gives_the_local_results_even_if_a_worker_is_killed(cluster, tmp_path):
    address, worker = cluster
    done = threading.Event()

    def kill_midway():
        while len(list((tmp_path / "run/checkpoints").glob("window*.npz"))) < 4 and not done.wait(0.02):
            continue
        if not done.is_set():
            worker.kill()

    threading.Thread(target=kill_midway, daemon=True).start()
    settings = {"options": OPTIONS, "windows": 14, **QUICK}
    remote = inference.backtest("gdp_mub,gdp_naive", DATA, executor=address, out=tmp_path / "run", **settings)
    done.set()
    assert worker.wait(10) and not remote.failures
    pd.testing.assert_frame_equal(
        remote.scores, inference.backtest("gdp_mub,gdp_naive", DATA, cores=1, **settings).scores
    )

    panel = data_adapters.read_panel(clustered_frame(20), covariates="school")
    fits = [
        inference.fit(
            "income_hmm",
            panel,
            options={"clusters": 2},
            chains=2,
            checkpoint=7,
            cores=1,
            executor=where,
            **QUICK,
        )
        for where in (address, "local")
    ]
    xr.testing.assert_equal(*(fit.groups["posterior"] for fit in fits))
    xr.testing.assert_equal(*(fit.forecast.draws for fit in fits))


@pytest.mark.thorough
def test_local_processes_and_a_local_cluster_give_the_same_scores():
    alone, processes, cluster = (
        inference.backtest("gdp_naive", DATA, windows=4, **QUICK, **where).scores
        for where in ({"cores": 1}, {"cores": 2}, {"cores": 1, "executor": "dask"})
    )
    assert alone.equals(processes) and alone.equals(cluster)
