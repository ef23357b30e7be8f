"""The income graphs and their steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import inference
from inference import checks
from models import ZOO, income
from models.graph.expression import Expression
from models.graph.structure import Writer, arguments
from models.income.options import SwitchingTrendOptions
from models.income.relabel import permuted
from models.processes.base import value_of
from tests.support.panels import QUICK, clustered_frame, read, tiny_panel
from tests.support.zoo import fit_of

VARIANTS = {
    "default": (income.switching_trend, {"clusters": 2}),
    "local, persistent": (
        income.switching_trend,
        {"clusters": 2, "trend": "local", "persistence": True, "noise": "common"},
    ),
    "damped, spell, stick": (
        income.switching_trend,
        {"clusters": 3, "trend": "damped", "memory": "spell", "link": "stick"},
    ),
    "beam, horseshoe": (
        income.switching_trend,
        {"clusters": 3, "link": "infinite", "shrinkage": "horseshoe", "persistence": True},
    ),
    "groups": (income.switching_trend, {"groups": "school", "reversion": False}),
    "hidden Markov": (income.hidden_markov, {"clusters": 2}),
}


@pytest.mark.thorough
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variable_has_a_step_that_agrees_with_the_graph_and_passes_geweke(variant):
    build, options = VARIANTS[variant]
    model = build(tiny_panel(), **options)
    assert "NUTS" not in {row.step for row in inference.gibbs_steps(model).rows}
    assert checks.agreement(model, pairs=2)
    assert checks.geweke(model, replicates=60, sweeps=6)


def logp(model, values):
    point = {}
    for rv in model.free_RVs:
        point = Writer(model, rv)(point, values[rv.name])
    return float(Expression([model.logp(jacobian=False)])(point)[0])


def test_chains_with_opposite_labels_agree_after_relabelling_and_keep_their_density():
    data, options = read(clustered_frame(60)), {"clusters": 2, "persistence": True}
    model = income.switching_trend(data, **options)
    names = [rv.name for rv in model.free_RVs]
    drawn = inference.sample(model, 30, tune=60, chains=1, seed=0, var_names=names, progressbar=False)
    one = xr.Dataset(dict(drawn.posterior.data_vars))
    other = permuted(one, np.tile([1, 0], (1, 30, 1))).assign(labels=1 - one["labels"])
    last = [{name: each[name].values[0, -1] for name in names} for each in (one, other)]
    assert logp(model, last[0]) == pytest.approx(logp(model, last[1]), rel=1e-12)

    both = xr.concat([one, other.assign_coords(chain=[1])], "chain").drop_vars("labels")
    result = ZOO["income_sssm"].relabel(fit_of("income_sssm", data, SwitchingTrendOptions(**options), both))
    xr.testing.assert_equal(result.isel(chain=0, drop=True), result.isel(chain=1, drop=True))
    assert (result["level"].diff("cluster") > 0).all()


@pytest.mark.thorough
def test_more_clusters_than_households_draw_from_the_prior():
    run = inference.fit("income_sssm", tiny_panel(), options={"clusters": 12}, **QUICK | {"draws": 150})
    level = run.groups["posterior"]["level"]
    assert np.isfinite(level).all() and np.isfinite(run.forecast.draws).all()
    prior_sd = value_of(arguments(run.fit.model["level"])["sd"]).item()
    assert 0.8 < level.std() / prior_sd < 1.05


def test_the_scale_of_a_covariate_changes_nothing():
    # There is no tuning, because its search for modes would magnify rounding errors.
    frame = clustered_frame(60).assign(wealth=np.random.default_rng(1).normal(size=300))
    runs = [
        inference.fit(
            "income_sssm", read(each, ["wealth"]), options={"clusters": 2}, **QUICK | {"draws": 10, "tune": 0}
        )
        for each in (frame, frame.assign(wealth=50_000 + 1024 * frame["wealth"]))
    ]
    xr.testing.assert_allclose(runs[0].groups["posterior"], runs[1].groups["posterior"], atol=1e-6)


def test_a_covariate_that_separates_the_clusters_gives_finite_draws():
    frame = clustered_frame(60, levels=(5, 15))
    frame["rich"] = np.where(frame["value"] > np.exp(10), 1e6 + 0.5, 0.5)
    # With persistence the last cluster would explain as much as the covariate.
    options = {"clusters": 2, "persistence": False}
    run = inference.fit("income_sssm", read(frame, ["rich"], numeric=["rich"]), options=options, **QUICK)
    effect = run.groups["posterior"]["coefficients"].sel(feature="rich").diff("cluster")
    assert np.isfinite(effect).all() and effect.min() > 2


@pytest.mark.thorough
def test_the_horseshoe_shrinks_null_coefficients_and_keeps_real_ones():
    frame = clustered_frame(150, years=2)
    extra = np.random.default_rng(2).normal(size=(len(frame), 12))
    nulls = [f"null{index}" for index in range(12)]
    data = read(pd.concat([frame, pd.DataFrame(extra, columns=nulls)], axis=1), ["school", *nulls])
    effects = {}
    for shrinkage in ("none", "horseshoe"):
        options = {"clusters": 2, "shrinkage": shrinkage, "persistence": False}
        run = inference.fit(
            "income_sssm", data, options=options, horizon=1, forecast_draws=4, **QUICK | {"draws": 200}
        )
        effect = run.groups["posterior"]["coefficients"].diff("cluster").mean(["chain", "draw", "cluster"])
        real = effect.sel(feature="school=b") - effect.sel(feature="school=a")
        effects[shrinkage] = float(abs(effect.sel(feature=nulls)).mean()), float(real)
    assert effects["horseshoe"][0] < 0.7 * effects["none"][0]
    assert effects["horseshoe"][1] > 0.8 * effects["none"][1] > 3


@pytest.mark.thorough
def test_the_beam_finds_about_four_clusters_in_data_with_four():
    data = read(clustered_frame(300, levels=(8, 9.5, 11, 12.5)))
    options = {"link": "infinite", "clusters": 12}
    run = inference.fit("income_sssm", data, options=options, horizon=1, **QUICK | {"tune": 600, "chains": 1})
    sizes = run.forecast.details["observed_by_cluster"].sum(["past", "bin"])
    assert 4 <= (sizes > 0.02 * sizes.sum()).sum() <= 5
    assert any("clusters hold at least 1%" in note for note in run.forecast.notes)


def test_the_beam_warns_at_its_capacity():
    data = read(clustered_frame(80, levels=(8, 10, 12)))
    run = inference.fit("income_sssm", data, options={"link": "infinite", "clusters": 2}, horizon=1, **QUICK)
    assert any("capacity binds" in note for note in run.forecast.notes)


def test_groups_of_several_columns_are_their_combinations():
    frame = clustered_frame(40)
    combined = frame.assign(both=frame["school"] + ", " + frame["noise"])
    two, one = (
        inference.fit("income_sssm", read(combined, columns), options={"groups": columns}, horizon=1, **QUICK)
        for columns in (["school", "noise"], ["both"])
    )
    assert two.groups["posterior"]["cluster"].values.tolist() == sorted(set(combined["both"]))
    xr.testing.assert_equal(two.forecast.draws, one.forecast.draws)


def test_the_thesis_prior_on_the_link_has_a_variance_of_a_tenth():
    model = income.switching_trend(tiny_panel(), priors="paper")
    for name in ("coefficients", "persistence"):
        assert value_of(arguments(model[name])["sd"]) ** 2 == pytest.approx(0.1)
