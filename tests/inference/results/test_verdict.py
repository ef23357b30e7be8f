"""What the verdict must not be fooled by."""

from itertools import cycle

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import inference
from inference.results import diagnostics, mixing
from inference.results.modes import modes_of, stacked
from inference.sampling.starts import dispersed, starting_values
from inference.steps.likelihoods import LogDensity
from inference.steps.linear import blocks
from models import ZOO, Entry, Forecast
from models.hints import start_at, start_near
from tests.support.commands import growth_frame
from tests.support.panels import clustered_frame, read

SHAPE = (4, 1000)
BY_CHAIN = np.array([[0.0], [0], [0], [5]])


def noise(*more, seed=0):
    return np.random.default_rng(seed).normal(size=(*SHAPE, *more))


def dataset(**values):
    return xr.Dataset(
        {name: (("chain", "draw", f"{name}_at")[: each.ndim], each) for name, each in values.items()}
    )


def verdict(posterior, mean=None, **groups):
    groups = {"posterior": dataset(**posterior), **groups}
    draws = xr.DataArray(noise(1, seed=1), dims=("chain", "draw", "time"))
    forecast = Forecast(draws, moments=None if mean is None else dataset(predictive_mean=mean))
    return diagnostics.judge(groups, forecast, list(posterior), modes_of(groups))


def test_the_three_outcomes():
    slow = noise().cumsum(axis=1)
    found = [
        verdict({"a": a, "b": noise(seed=2)}, mean)
        for a, mean in ((noise(), noise()), (slow, noise()), (slow, slow))
    ]
    assert [(each.converged, each.outcome) for each in found] == [
        (True, "converged"),
        (False, "forecast only"),
        (False, "not converged"),
    ]
    assert "Past the limits: a." in found[1].lines and not found[1].modes


def test_noisy_draws_do_not_vouch_for_a_forecast():
    assert verdict({"a": noise().cumsum(axis=1)}).outcome == "not converged"


def test_the_log_density_counts():
    density = np.where(np.arange(1000) % 2, np.nan, noise() + BY_CHAIN)
    assert (
        "log_density" in verdict({"a": noise()}, noise(), sample_stats=dataset(log_density=density)).lines[1]
    )


@pytest.mark.parametrize(
    "fault", [BY_CHAIN / 10, noise(seed=3) * BY_CHAIN / 2, np.repeat(noise(seed=3)[:, :20], 50, axis=1)]
)
def test_one_slow_element_among_thousands_is_found(fault):
    values = noise(3000)
    values[..., 1234] += fault
    found = verdict({"a": values}, noise())
    assert not found.converged and found.quantities[0]["worst"] == "a[1234]"
    assert mixing.worst_r_hat(dataset(a=values))[1] == "a[1234]"


def test_what_is_rightly_constant_passes():
    rare = (noise(50) > np.linspace(1, 6, 50)).astype(int)
    groups = {"posterior": dataset(breaks=rare, path=noise(3) * [0, 1, 1])}
    assert diagnostics.judge(groups, Forecast(dataset(x=noise(1))["x"]), ["breaks"], None).converged
    assert "never moved" in str(verdict({"count": np.ones(SHAPE, int), "a": noise()}, noise()))


def levels(data):
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        own = pm.Normal("own", 0, 3, dims="unit")
        start_at(pm.Normal("unseen", dims="unit"), np.zeros(data.sizes["unit"]))
        pm.Normal("value", own[:, None], 1, observed=data["value"].values, dims=("unit", "time"))
    return model


@pytest.mark.parametrize("stuck", [None, "own", "unseen"])
def test_a_step_that_never_moves_one_parameter_is_never_called_converged(stuck, monkeypatch):
    honest = blocks.ConjugateNormal.update

    def planted(self, point):
        moved = honest(self, point)
        return moved | {stuck: np.append(point[stuck][0], moved[stuck][1:])} if stuck else moved

    monkeypatch.setattr(blocks.ConjugateNormal, "update", planted)
    found = inference.fit(levels, growth_frame(3, 8), draws=600, tune=5, cores=1, progress=False).verdict
    assert found.converged == (stuck is None)
    assert stuck is None or found.lines[0] == f"NOT CONVERGED: {stuck}[c0] never moved in a chain."


def test_chains_start_apart_unless_a_start_is_given():
    with pm.Model() as model:
        mean = pm.Normal("mean", 5, 100)
        (
            pm.Normal("own", mean, 0.01),
            start_near(pm.Gamma("near", 1, 1), 50),
            start_at(pm.Gamma("at", 1, 1), 7),
        )
        pm.Potential("bound", pm.math.switch(mean > 5.1, -np.inf, 0))
    rngs = np.random.default_rng(0).spawn(20)
    starts = dispersed(
        model,
        [starting_values(model, each) for each in rngs],
        model.free_RVs,
        rngs,
        lambda: LogDensity(model),
    )
    mean, own, near, at = (
        np.array([each[name] for each in starts]) for name in ("mean", "own", "near", "at")
    )
    assert mean.std() > 0.2 and mean.max() <= 5.1 and abs(own - mean).max() <= 0.01
    assert np.log(near).std() > 0.2 and abs(np.log(near / 50)).max() <= 1 and (at == 7).all()


def test_modes_are_named_and_stacked():
    """Three chains explain 30% of the units and one the rest, so the best mixture has those weights."""
    posterior = {"a": noise() + BY_CHAIN}
    fits = (np.arange(200) < 60) == (BY_CHAIN == 0)[..., None]
    groups = {"log_likelihood": dataset(y=np.where(fits, 0, -20) + noise(200) / 100)}
    found = verdict(posterior, noise(), **groups)
    assert [each["chains"] for each in found.modes] == [[0, 1, 2], [3]] and "2 modes" in str(found)
    assert [each["weight"] for each in found.modes] == pytest.approx([0.3, 0.7], abs=0.005)
    weighted = stacked(dataset(**posterior), modes_of(groups | {"posterior": dataset(**posterior)}))["a"]
    assert weighted.shape == SHAPE and float(weighted.mean()) == pytest.approx(3.5, abs=0.1)
    assert "count alike" in str(verdict(posterior, noise()))


def two_sides(data):
    """Nearly all of the posterior lies on one side, and neither variable can get there without the other."""
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        sides = cycle([1, 0])
        side = start_at(pm.Bernoulli("side", 0.5), lambda rng: next(sides))
        level = pm.Normal("level", 10 * side - 8, 0.01)
        pm.Normal("value", level, 1, observed=data["value"].values, dims=("unit", "time"))
    return model


def test_a_fit_with_modes_forecasts_from_the_stacked_chains(tmp_path):
    entry = Entry("two_sides", "", ZOO["gdp_mub"].family, build=two_sides, log_likelihood=True)
    run = inference.fit(entry, growth_frame(3, 20), draws=200, tune=5, chains=2, cores=1, progress=False)
    good = int(run.groups["posterior"]["level"].mean("draw").argmax("chain"))
    assert not run.verdict.converged and run.verdict.modes[good]["weight"] > 0.95
    assert float((run.forecast.draws > -3).mean()) == pytest.approx(
        run.verdict.modes[good]["weight"], abs=0.01
    )
    assert (
        inference.load(inference.save(run, tmp_path / "run"), model=entry).verdict.modes == run.verdict.modes
    )


def frozen(name, data, **options):
    """A fit all of whose draws are the same."""
    run = inference.fit(
        name, data, options=options, draws=2, tune=30, chains=1, cores=1, horizon=2, progress=False
    )
    posterior = run.groups["posterior"].isel(draw=np.ones(2000, int)).assign_coords(draw=np.arange(2000))
    fit = run.settings.choice.fit(run.data, posterior)
    moments = ZOO[name].forecast.moments(fit, run.request)
    assert all(float(each.std("draw").max()) < 1e-9 for each in moments.values())
    return ZOO[name].forecast(fit, run.request, np.random.default_rng(0)), moments.isel(chain=0, draw=0)


@pytest.mark.parametrize("memory", ["cluster", "spell"])
def test_the_moments_of_incomes_are_those_of_the_forecast(memory):
    forecast, moments = frozen(
        "income_sssm", read(clustered_frame(12, 4)), clusters=2, common_shocks=False, memory=memory
    )
    mean, spread = moments["predictive_mean"].values, moments["predictive_spread"].values
    errors = (np.log(forecast.draws[0, :, :, -1].values) - mean) / spread
    assert abs(errors.mean(axis=0)).max() < 4 / len(errors) ** 0.5
    assert abs(((errors**2).mean(axis=0) - 1) / (errors**2).std(axis=0)).max() < 4 / len(errors) ** 0.5


@pytest.mark.parametrize("outliers", [False, True])
def test_the_moments_of_growth_are_those_of_the_forecast(outliers):
    plain = {"errors": "normal", "volatility": "constant", "outliers": outliers}
    forecast, moments = frozen("gdp_mub", growth_frame(), **plain, p=1, q=1)
    draws = forecast.draws[0].values
    assert (
        abs((draws.mean(axis=0) - moments["predictive_mean"].values.reshape(3, 2)) / draws.std(axis=0)).max()
        < 4 / 2000**0.5
    )
    # The spread is that of the errors, and leaves the rare transitory shocks out.
    spread = stats.iqr(draws[..., 0], axis=0, scale="normal") if outliers else draws[..., 0].std(axis=0)
    assert spread == pytest.approx(moments["predictive_spread"].values, rel=0.07)


@pytest.mark.thorough
def test_the_moments_of_earnings_are_those_of_the_forecast():
    forecast, moments = frozen("earnings_m", read(clustered_frame(12, 4), ()))
    mean, spread = (moments[name].values.reshape(12, 2) for name in ("predictive_mean", "predictive_spread"))
    draws = np.log(forecast.draws[0].values)
    assert abs((forecast.details["residual"][0].values - mean) / draws.std(axis=0)).max() < 4 / 2000**0.5
    # The spread is given the last state, of which the forecast is unsure.
    assert (spread < 1.07 * draws.std(axis=0)).all()


def test_a_backtests_windows_report_their_worst_r_hat(tmp_path):
    result = inference.backtest(
        "gdp_armax,gdp_naive", growth_frame(), windows=2, horizon=1, cores=1, progress=False
    )
    table = inference.load(inference.save(result, tmp_path / "run")).tables["convergence"]
    assert table["model"].tolist() == ["gdp_armax"] * 2 and table["r_hat"].between(1, 3).all()
    assert f"{table['r_hat'].max():.2f}" in result.mixing[0]
