"""Survey weights reach the figures that describe a population."""

import numpy as np
import pytest
from scipy import stats

import data_adapters
import inference
from models.earnings import priors
from tests.support.panels import QUICK, frame_of


def weighted(incomes, weight, **columns):
    return data_adapters.read_panel(frame_of(incomes, w=weight, **columns), weight="w")


@pytest.mark.thorough
@pytest.mark.parametrize("stored", [True, False])
def test_volatility_is_the_populations_although_the_volatile_are_oversampled(stored, monkeypatch, tmp_path):
    monkeypatch.setattr(priors, "_MOST_STORED", 5000 * stored)
    rng = np.random.default_rng(0)
    rank = np.r_[rng.uniform(0, 0.2, 400), rng.uniform(0.2, 1, 400)][:, None]
    sd, truth = (np.sqrt(0.06 / stats.chi2.ppf(each, 6)) for each in (rank, [0.75, 0.5, 0.25]))
    logs = (
        10
        + rng.normal(0, 0.4, sd.shape)
        + rng.normal(0, 0.07, (800, 8)).cumsum(axis=1)
        + rng.normal(0, sd, (800, 8))
    )
    data, sizes = weighted(np.exp(logs), np.where(rank < 0.2, 1.0, 4.0)), QUICK | {"draws": 100, "tune": 150}
    inference.fit("earnings_m", data, horizon=1, out=tmp_path / "run", **sizes)
    run = inference.load(tmp_path / "run")
    assert ("noise_variance" in run.groups["posterior"]) == stored
    assert run.tables["volatility"].loc[0, ["q25", "q50", "q75"]].tolist() == pytest.approx(truth, abs=0.01)


def rich_oversampled(units=400):
    """The rich are half of the sample, and a tenth of the population."""
    rng, rich = np.random.default_rng(0), np.arange(units)[:, None] % 2 == 0
    logs = 9.5 + 1.5 * rich + rng.normal(0, 0.15, (units, 1)) + rng.normal(0, 0.05, (units, 4))
    return weighted(
        np.exp(logs), np.where(rich, 1.0, 9.0), age=rng.integers(30, 36, (units, 1)) + np.arange(4)
    )


def share_of_rich(draws):
    return float((draws > np.exp(10.25)).mean())


@pytest.mark.parametrize(("model", "options"), [("income_sssm", {"clusters": 2}), ("earnings_normal", {})])
def test_somebody_without_a_history_is_from_the_population(model, options):
    run = inference.fit(model, rich_oversampled(), options=options, horizon=1, **QUICK)
    nobodies = frame_of(np.full((20, 4), np.nan), age=33 + np.arange(4)).assign(
        unit=lambda own: own["unit"] + 1000
    )
    assert share_of_rich(inference.forecast(run, nobodies).forecast.draws) == pytest.approx(0.1, abs=0.04)


def test_those_who_join_and_the_clusters_sizes_are_the_populations():
    # After six years all of the sample are too old, and only those who joined are left.
    run = inference.fit("income_sssm", rich_oversampled(), options={"clusters": 2}, horizon=6, **QUICK)
    sizes = run.forecast.details["observed_by_cluster"].sum(["past", "bin"])
    later = run.forecast.details["forecast_by_cluster"].isel(time=-1).sum("bin")
    assert [float(each[1] / each.sum()) for each in (sizes, later)] == pytest.approx([0.1, 0.1], abs=0.035)


def test_the_income_baseline_resamples_changes_by_weight():
    rising = np.arange(200)[:, None] < 50
    logs = 10 + np.linspace(0, 1, 200)[:, None] + rising * np.arange(3)
    run = inference.fit("income_naive", weighted(np.exp(logs), np.where(rising, 2.0, 1.0)), horizon=1)
    last = run.data["value"].isel(time=-1, drop=True)
    assert float((run.forecast.draws > 1.5 * last).mean()) == pytest.approx(0.4, abs=0.01)
