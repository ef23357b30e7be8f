"""A prior is changed by its name, from Python, the command line and a run folder."""

import numpy as np
import pymc as pm
import pytest
import yaml
from scipy import stats

import inference
import models
from data_adapters import InputError
from models.graph.expression import Expression
from models.graph.structure import family
from models.priors import as_text
from tests.support.commands import SHORT, command, growth_frame, succeeds
from tests.support.oracles import initial_point


def pooled():
    with pm.Model(coords={"group": ["a", "b"]}) as model:
        sd = pm.HalfNormal("sd", initval=3.0)
        pm.Deterministic("variance", sd**2)
        mean = pm.Normal("mean", pm.Normal("centre"), sd, dims="group")
        pm.Normal("y", mean, pm.HalfNormal("noise", initval=2.0), observed=[1.0, 2.0])
    return model


@pytest.mark.parametrize(
    "prior",
    [
        "StudentT(nu=3,mu=[0,1],sigma=0.1)",
        " pm.StudentT(3, (0, +1), sigma=1e-1)",
        pm.StudentT.dist(3, mu=[0, 1], sigma=0.1),
    ],
)
def test_the_new_prior_is_the_graphs_and_the_old_model_stays(prior):
    model = pooled()
    changed = models.with_priors(model, {"mean": prior})
    assert {rv.name for rv in changed.free_RVs} == {"mean", "noise"} and not changed.deterministics
    assert tuple(changed.named_vars_to_dims["mean"]) == ("group",) and initial_point(changed)[
        "noise_log__"
    ] == pytest.approx(np.log(2))
    [logp] = Expression([changed.logp([changed["mean"]])])({"mean": np.array([0.3, 0.4])})
    assert logp == pytest.approx(stats.t.logpdf([0.3, 0.4], 3, [0, 1], 0.1).sum())
    assert family(model["mean"]) == "normal" and initial_point(model)["sd_log__"] == pytest.approx(np.log(3))


def test_a_new_prior_brings_its_own_transform_and_a_number_fixes():
    changed = models.with_priors(
        pooled(), sd="Uniform(1,2)", noise=0.5, centre="Truncated(Laplace(0,1),lower=-inf,upper=0)"
    )
    assert {each.name for each in changed.value_vars} == {"sd_interval__", "centre_interval__", "mean"}
    point = initial_point(changed)
    assert Expression([changed.logp([changed["y"]])])(point)[0] == pytest.approx(
        stats.norm.logpdf([1, 2], point["mean"], 0.5).sum()
    )


@pytest.mark.parametrize(
    "dist",
    [
        pm.Gamma.dist(2, 4),
        pm.Exponential.dist(3),
        pm.HalfNormal.dist(2),
        pm.HalfCauchy.dist(2),
        pm.Beta.dist(mu=0.3, sigma=0.1),
        pm.TruncatedNormal.dist(0, 1, lower=0),
        pm.Normal.dist(0, tau=4),
    ],
)
def test_a_distribution_is_written_as_text_that_gives_it_again(dist):
    changed = models.with_priors(pooled(), centre=as_text(dist))
    found, expected = Expression([pm.logp(changed["centre"], 0.4), pm.logp(dist, 0.4)])({})
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("priors", "cause"),
    [
        ({"maen": 1}, "did you mean mean"),
        ({"y": 1}, "no such variable"),
        ({"mean": "Nomral(0,1)"}, "did you mean Normal"),
        ({"mean": "Normal(0,sd=1)"}, "takes no sd"),
        ({"mean": "Normal(0,-1)"}, "needs sigma > 0"),
        ({"mean": "Normal([0,1,2],1)"}, "shape"),
        ({"mean": [1, 2, 3]}, r"shape \(2,\)"),
        ({"mean": "Poisson(3)"}, "continuous"),
        ({"mean": "0,5"}, "decimal with a point"),
        ({"mean": "Normal(0,1"}, "cannot be read"),
        ({"mean": "Normal(centre,1)"}, "cannot read centre"),
        ({"mean": "__import__('os').getcwd()"}, "cannot read"),
        ({"mean": "Normal(2**3,1)"}, "cannot read"),
        ({"noise": -1}, "cannot be negative"),
        ({"noise": "Normal(1,1)"}, "cannot be negative"),
    ],
)
def test_a_bad_prior_gets_one_message(priors, cause):
    with pytest.raises(InputError, match=cause):
        models.with_priors(pooled(), priors)


@pytest.mark.thorough
def test_priors_reach_posterior_forecast_and_folder(tmp_path):
    growth_frame(2, 30).drop(columns="cli").to_csv(tmp_path / "in.csv", index=False)
    keys = ["model=gdp_mub", "model.p=1", "model.q=0", f"data={tmp_path}/in.csv", *SHORT]
    succeeds(
        *keys,
        "prior.ar=0",
        "prior.intercept=Normal(mu=50,sigma=0.001)",
        "prior.variance=1e-4",
        "prior.weight=1",
        "model.volatility=constant",
        "model.outliers=false",
        f"out={tmp_path}/run",
    )
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["prior.ar"] == "0"
    run = inference.load(tmp_path / "run")
    assert set(run.groups["posterior"]) == {"intercept"}
    centre = run.groups["posterior"]["intercept"].mean(["chain", "draw"]).values
    assert inference.forecast(run, horizon=6).forecast.draws.mean(["chain", "draw"]).values[
        :, -1
    ] == pytest.approx(centre, abs=0.01)
    assert (
        "prior.ar would change the fit" in command("task=forecast", f"run={tmp_path}/run", "prior.ar=0.5").err
    )
    assert "prior.ar=0.5 differs" in command(f"resume={tmp_path}/run", "prior.ar=0.5").err
    assert set(inference.resume(tmp_path / "run", draws=24, cores=1, progress=False).groups["posterior"]) == {
        "intercept"
    }
    assert "has no priors" in command("model=gdp_naive", "prior.ar=0").err


@pytest.mark.thorough
def test_a_backtests_prior_goes_to_the_models_that_have_the_variable():
    settings = {"windows": 1, "horizon": 1, "draws": 10, "tune": 10, "cores": 1, "progress": False}
    frame, names = growth_frame(2, 30), "gdp_mub,gdp_armax,gdp_naive"
    with pytest.raises(InputError, match="no model has such a variable"):
        inference.backtest(names, frame, priors={"slope": 1}, **settings)
    plain, changed = (
        inference.backtest(names, frame, priors=each, **settings).forecasts
        for each in (None, {"ar_mean": pm.Normal.dist(0.3, 0.01)})
    )
    assert (plain["mean"] != changed["mean"]).tolist() == (plain["model"] == "gdp_mub").tolist()
