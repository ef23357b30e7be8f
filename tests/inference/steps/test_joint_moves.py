"""Each joint move, with no other that could hide its fault, against importance sampling from the graph's own logp."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import special

import inference
from inference.checks.simulator import simulating
from inference.steps.labels import marginal
from inference.steps.labels.ffbs import FFBS
from inference.steps.likelihoods import LogDensity
from inference.steps.linear import chain_link
from inference.steps.trend import large_panels
from inference.steps.trend.labels import TrendLabels
from inference.steps.trend.marginal import AllPaths, AnchorFilters, PooledPaths
from models.distributions import (
    Armax,
    ErrorComponents,
    InverseChiSquared,
    LogitMarkovChain,
    LogVolatility,
    RegimePaths,
    RegionalScores,
    SwitchingRegression,
    SwitchingTrend,
    VarianceNormal,
)
from models.graph.expression import Expression
from models.kernels import cluster_modes
from models.kernels.scalar_priors import to_walk
from models.kernels.trend import enumeration, label_moves, pools
from tests.models.households.test_steps import one_node
from tests.support.monte_carlo import importance_mean
from tests.support.oracles import assert_means, initial_point, run_step
from tests.verify_zoo import tiny_model

PANEL = np.array([[0.1, 1.9, 1.7, 0.3], [np.nan, -0.8, np.nan, -0.2]])
GROWTH = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 1.9], [-0.4, 0.2, 0.9, 1.2, 0.1, -0.6]])


def importance(model, held=None, count=5000):
    """What is compared of a point, its exact mean, and that mean's error. Variables that are ``held`` count as data."""
    held = held or {}
    names = [value.name for value in model.value_vars if value.name not in held]
    likelihood = Expression([model.logp([*model.observed_RVs, *(model[name] for name in held)])])

    def read(point):
        values = np.concatenate([np.arcsinh(point[name].astype(float)).ravel()[:6] for name in names])
        return np.append(values, values**2)

    with simulating(model, np.random.default_rng(1)) as simulator:
        points = [simulator.prior_point() | held for _ in range(count)]
    return read, *importance_mean(np.array([*map(read, points)]), [likelihood(each)[0] for each in points])


def assert_exact(model, step, exact, draws=3000):
    read, mean, error = exact
    assert_means(run_step(step, initial_point(model), draws, read), mean, error)


def step_of(model, name):
    return next(step for step in inference.gibbs_steps(model) if name in step.var_names)


def components(**given):
    fixed = {"slope": 0.8, "start_variance": 0.5, "shock_variance": 0.1, "noise_variance": 0.3}
    seen = np.isfinite(PANEL)
    ErrorComponents("y", seen, [0, 1], **fixed | given, observed=PANEL[seen])


@pytest.fixture(scope="module")
def common():
    with pm.Model() as model:
        components(
            slope=pm.Normal("slope", 0.7, 0.4),
            loading=pm.Normal("loading", 0, 0.5),
            start_variance=pm.InverseGamma("start", 3, 1),
            effect_variance=pm.Gamma("effect", 3, 6),
        )
    return model, importance(model)


@pytest.mark.parametrize("move", ["scalars", "leaps"])
def test_the_common_parameters_of_error_components(common, move):
    step = step_of(common[0], "slope")
    step.moves = (move,)
    assert_exact(common[0], step, common[1])


@pytest.fixture(scope="module")
def personal():
    with pm.Model() as model:
        mean, sd = pm.Normal("mean", 0.7, 0.5), pm.LogNormal("sd", -1, 0.4)
        components(
            slope=pm.TruncatedNormal("slopes", mean, sd, lower=-1, upper=1, shape=2),
            noise_variance=InverseChiSquared(
                "own", pm.Uniform("freedom", 2, 8), pm.Gamma("scale", 4, 16), shape=2
            ),
        )
    return model, importance(model)


@pytest.mark.parametrize("move", ["scalars", "layers"])
def test_a_layer_moves_with_its_members_and_given_them(personal, move):
    step = step_of(personal[0], "mean")
    step.moves = ("people", move)
    assert_exact(personal[0], step, personal[1])


@pytest.fixture(scope="module")
def weighted():
    with pm.Model() as model:
        components(
            shock_weight=InverseChiSquared("shocks", pm.Uniform("freedom", 2, 8), shape=(2, 4)),
            noise_weight=InverseChiSquared("noises", 3, pm.Gamma("scale", 8, 8), shape=(2, 4)),
            shock_variance=InverseChiSquared("shock", 6, 0.15, shape=2),
            noise_variance=InverseChiSquared("noise", 4, 0.3, shape=2),
        )
    return model, importance(model)


@pytest.mark.thorough
@pytest.mark.parametrize("moves", [(), ("swaps",), ("scalars",)])
def test_weights_with_their_swaps_and_their_freedom(weighted, moves):
    step = step_of(weighted[0], "freedom_interval__")
    step.moves = ("people", "weights", *moves)
    assert_exact(weighted[0], step, weighted[1])


def series(**given):
    Armax(
        "y",
        GROWTH,
        1,
        **{"intercept": 0.3, "variance": 0.8} | given,
        observed=GROWTH[:, 1:][np.isfinite(GROWTH[:, 1:])],
    )


@pytest.fixture(scope="module")
def pooled():
    def layer(name, sd, size):
        mean, variance = (
            pm.Normal(f"{name}_mean", 0.1, sd, shape=size),
            pm.InverseGamma(f"{name}_variance", 4, 0.2, shape=size),
        )
        return VarianceNormal(name, mean, variance, shape=(2, size))

    with pm.Model() as model:
        series(ar=layer("ar", 0.4, 1), ma_partial=layer("partial", 0.5, 3))
    return model, importance(model)


@pytest.mark.parametrize("moves", [(), ("shift",), ("stretch",)])
def test_pooled_coefficients_along_their_ridge(pooled, moves):
    step = step_of(pooled[0], "ar")
    step.moves = ("own", "spreads", *moves)
    assert_exact(pooled[0], step, pooled[1])


def test_the_size_of_breaks_with_the_errors_variance():
    with pm.Model() as model:
        series(
            ar=pm.Normal("ar", 0, 0.4, shape=(2, 1)),
            breaks=np.eye(2, 6, 3, dtype=int),
            break_variance=pm.LogNormal("size", -1, 1, shape=2),
            variance=pm.InverseGamma("variance", 4, 2, shape=2),
        )
    assert_exact(model, step_of(model, "ar"), importance(model))


def test_breaks_with_their_rate_integrated_out():
    with pm.Model() as model:
        series(
            breaks=pm.Bernoulli("breaks", pm.Beta("rate", 2, 3, shape=2)[:, None], shape=(2, 6)),
            break_variance=3,
            variance=0.3,
        )
    assert_exact(model, step_of(model, "breaks"), importance(model))


@pytest.mark.parametrize("student", [True, False])
def test_a_series_cycles_through_all_that_explains_its_breaks(student):
    with pm.Model() as model:
        series(
            breaks=pm.Bernoulli("breaks", pm.Beta("rate", 2, 3, shape=2)[:, None], shape=(2, 6)),
            break_variance=pm.LogNormal("size", -1, 1, shape=2),
            variance=pm.InverseGamma("variance", 4, 2, shape=2),
            intercept=pm.Normal("intercept", 0.3, 0.5, shape=2),
            ar=pm.Normal("ar", 0.2, 0.4, shape=(2, 1)),
            ma_partial=np.array([[0.6, -0.3], [-0.8, 0.4]]),
            weight=pm.InverseGamma("weight", 3, 3, shape=(2, 6)) if student else None,
        )
    step = step_of(model, "breaks")
    # As if tuning had marked both.
    step.adaptation["stories lasting"] = np.ones(2)
    assert len(step.guests.rvs) == len(model.free_RVs) - 1
    assert_exact(model, step, importance(model, count=8000))


def test_only_a_series_with_large_breaks_is_marked_for_cycles():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3, 60)) + np.outer([0, 1, 0], np.repeat(rng.normal(0, 5, 12), 5))
    with pm.Model() as model:
        Armax(
            "y",
            values,
            0,
            intercept=pm.Normal("intercept", 0, 3, shape=3),
            breaks=pm.Bernoulli("breaks", pm.Beta("rate", 1, 10, shape=3)[:, None], shape=values.shape),
            break_variance=pm.InverseGamma("size", 2, 0.02, shape=3),
            variance=pm.InverseGamma("variance", 2, 1, shape=3),
            observed=values.ravel(),
        )
    sizes = run_step(
        step := step_of(model, "breaks"), initial_point(model), 200, lambda each: each["size_log__"]
    )
    assert (np.ptp(sizes, axis=0) > 0).tolist() == [False, True, False] and step.adaptation[
        "stories lasting"
    ][1] > 0.9


def test_volatility_with_its_law_and_the_other_factors():
    with pm.Model() as model:
        series(
            log_volatility=LogVolatility("path", pm.Beta("kept", 4, 2), pm.InverseGamma("shock", 5, 1), 6),
            common_weight=pm.InverseGamma("common", 4, 4, shape=6),
            weight=pm.InverseGamma("weight", 4, 4, shape=(2, 6)),
            variance=pm.InverseGamma("variance", 4, 2, shape=2),
        )
    assert_exact(model, step_of(model, "path"), importance(model))


@pytest.mark.thorough
@pytest.mark.parametrize("student", [True, False])
def test_a_switching_regression_with_its_regimes_integrated_out(student):
    with pm.Model() as model:
        series(
            regimes=RegimePaths("regimes", pm.Dirichlet("moves", [[3, 1], [2, 2]], shape=(2, 2, 2)), 6),
            intercept=pm.Normal("intercept", [0, 1], 0.5, shape=(2, 2)),
            ar=pm.Normal("ar", 0, 0.3, shape=(2, 1)),
            variance=pm.InverseGamma("variance", 5, 3, shape=2),
            weight=pm.InverseGamma("weight", 4, 3, shape=(2, 6)) if student else None,
        )
    assert_exact(model, step_of(model, "regimes"), importance(model, count=8000), draws=2000)


def clusters(kind, link="logit", states=2):
    """Histories of one, three and four periods, with a gap and a missing outcome."""
    lengths, period, cell = [1, 3, 4], np.array([1, 0, 1, 3, 0, 1, 2, 3]), np.array([0, 1, 2, 3, 4, 6, 7])
    values, scores = np.array([0.2, 1.1, -0.3, 0.9, 0.4, 1.5, 1.2]), states - (link == "stick")
    with pm.Model() as model:
        labels = LogitMarkovChain(
            "labels",
            pm.Normal("link", shape=(2, scores)),
            np.column_stack([np.ones(8), period % 2]),
            lengths,
            persistence=pm.Normal("persistence", shape=(states, scores)),
            link=link,
        )
        shocks = pm.Normal("shared", 0, 0.2, shape=(4, 1)).cumsum(axis=0) + pm.Normal(
            "own", 0, 0.1, shape=(4, states)
        )
        shared = {
            "path": np.linspace(0, 0.3, 4 * states).reshape(4, states) + shocks,
            "period": period,
            "cell": cell,
            "observed": values,
        }
        if kind == "regression":
            line = pm.Normal("level", np.linspace(0, 1, states)[:, None], 0.4, shape=(states, 2))
            SwitchingRegression(
                "y", labels, line, pm.InverseGamma("noise", 5, 2), np.vander(period[cell] / 4, 2), **shared
            )
            return model
        SwitchingTrend(
            "y",
            labels,
            level=pm.Normal("level", np.linspace(0, 1, states), 0.4),
            level_spread=pm.InverseGamma("spread", 5, 1, shape=states),
            level_variance=0.1,
            slope_spread=0.02,
            noise_variance=pm.InverseGamma("noise", 5, 1),
            reversion=pm.Beta("reversion", 4, 2, shape=states),
            memory=kind,
            lengths=lengths,
            **shared,
        )
    return model


@pytest.mark.parametrize(
    ("kind", "link"), [("cluster", "logit"), ("spell", "stick"), ("regression", "logit")]
)
def test_clusters_move_with_their_labels_integrated_out(kind, link):
    step = step_of(model := clusters(kind, link), "labels")
    assert isinstance(step, FFBS if kind == "regression" else TrendLabels)
    assert len(step.guests.rvs) == len(model.free_RVs) - 1
    assert_exact(model, step, importance(model), draws=2000)


@pytest.mark.thorough
@pytest.mark.parametrize(("kind", "link"), [("cluster", "logit"), ("spell", "stick")])
def test_clusters_move_with_their_labels_summed_over_a_small_pool(kind, link, monkeypatch):
    monkeypatch.setattr(enumeration, "patterns_of", lambda *_: None)
    monkeypatch.setattr(pools, "rate_for", lambda *_: 3.0)
    monkeypatch.setattr(label_moves, "update", lambda *_: None)
    monkeypatch.setattr(cluster_modes, "SEARCHED", None)
    step = step_of(model := clusters(kind, link), "labels")
    start, (read, *exact) = initial_point(model), importance(model)
    run_step(step, start, 1, read)
    # Tuning ends with an anchor that is far from most of so wide a posterior, and pools of three would then stick.
    step.adaptation["clusters anchor"] = to_walk(*step.guests.read(start))[:, 0]
    assert_means(run_step(step, start, 3000, read, tune=0), *exact)


@pytest.mark.thorough
def test_a_large_panels_clusters_move_with_a_samples_metric(monkeypatch):
    monkeypatch.setattr(enumeration, "patterns_of", lambda *_: None)
    monkeypatch.setattr(pools, "_MOST_CELLS", 7)
    monkeypatch.setattr(label_moves, "update", lambda *_: None)
    # The anchor is then the start. A later draw would be far from most of so wide a posterior, and its pools would stick.
    for name, value in {
        "_MOST_CELLS": 5,
        "_SHARE": 1,
        "_RATE": 3.0,
        "_RESTARTED": 0,
        "_MEASURED": (1,),
    }.items():
        monkeypatch.setattr(large_panels, name, value)
    step = step_of(model := clusters("cluster"), "labels")
    assert_exact(model, step, importance(model), draws=3000)
    assert "large root" in step.adaptation


@pytest.mark.parametrize(
    ("kind", "link", "pooled"),
    [
        *((*each, pooled) for each in [("cluster", "stick"), ("spell", "logit")] for pooled in (False, True)),
        ("regression", "stick", False),
    ],
)
def test_the_marginal_likelihood_is_the_sum_over_labels_and_has_its_gradient(kind, link, pooled):
    step = step_of(model := clusters(kind, link), "labels")
    with simulating(model, np.random.default_rng(0)) as simulator:
        point = simulator.prior_point()
    joint = Expression([model.logp([model["labels"], model["y"]])])
    exact = special.logsumexp(
        [joint(point | {"labels": np.array(each)})[0] for each in product([0, 1], repeat=8)]
    )
    if kind == "regression":
        chain, child = step._terms.chain(point), marginal.of_regressions(step._child(point))
    else:
        chain, _, panel, _ = step._read(point)
        child = AllPaths(step._patterns(panel, 2), step._child(point), panel, 2)
    if pooled:
        child = PooledPaths(step._child(point), panel, 2, AnchorFilters(), 1e30, np.random.default_rng(0))
    likelihood, values = marginal.Marginal(step.guests, point, chain, child), step.guests.read(point)[0][:, 0]
    if pooled:
        child.renew([(likelihood.chain(anchor := likelihood._values(values)), anchor)], 1, True)
    found, gradient = likelihood(values)
    slopes = [
        (likelihood(values + step)[0] - likelihood(values - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(values.size)
    ]
    assert found == pytest.approx(exact) and gradient == pytest.approx(slopes, abs=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("moves", [("trend",), ("trend", "trade")])
def test_a_trend_of_shares_given_its_surface(moves):
    with pm.Model() as model:
        one_node(
            [[1, 1]],
            [[0, 0, 0]],
            2,
            3,
            step=2,
            shock_sd=pm.LogNormal("shock_sd", -1, 0.4, shape=(1, 2)),
            damping=pm.Beta("damping", 4, 2, shape=(1, 2)),
            correlation=pm.Beta("correlation", 3, 3, shape=(1, 2)),
            tilt=pm.Normal("tilt", 0, 0.3, shape=(1, 2)),
            turbulence=pm.InverseGamma("turbulence", 3, 2, shape=(1, 2)),
        )
    held, step = (
        {"log_odds": np.random.default_rng(0).normal(0, 0.6, (1, 2, 2, 3))},
        step_of(model, "log_odds"),
    )
    step.moves, step.update = moves, lambda point, update=step.update: update(point | held)
    assert_exact(model, step, importance(model, held))


def test_the_sd_of_cohorts_given_their_effects():
    with pm.Model() as model:
        sd = pm.LogNormal("sd", -1, 0.5, shape=(1, 2))
        cohort = pm.Normal("cohort", 0.1, sd[..., None], shape=(1, 2, 3))
        one_node([[1, 1]], [[0, 0, 0]], 1, 2, cohort=cohort, basis=np.zeros((1, 2, 3)))
    held = {"cohort": np.linspace(-0.2, 1, 6).reshape(1, 2, 3), "log_odds": np.zeros((1, 2, 1, 2))}
    step = step_of(model, "log_odds")
    step.moves, step.update = ("cohort sd",), lambda point, update=step.update: update(point | held)
    assert_exact(model, step, importance(model, held, count=2000))


def test_a_step_that_is_made_by_hand_changes_only_its_own_variables():
    model = clusters("cluster")
    point = initial_point(model)
    moved = run_step(
        TrendLabels([model["labels"]], model=model), point, 5, lambda each: each["level"], tune=30
    )
    assert (moved == point["level"]).all()


@pytest.mark.parametrize("name", ["income_sssm", "earnings_m2", "gdp_mubs", "lorenz_fanova"])
def test_the_recorded_log_density_is_the_graphs(name):
    with simulating(model := tiny_model(name), np.random.default_rng(0)) as simulator:
        point = simulator.prior_point()
    assert LogDensity(model)(point) == pytest.approx(Expression([model.logp(jacobian=False)])(point)[0])


@pytest.mark.thorough
@pytest.mark.parametrize("scales", [["factor"], ["weight"], ["factor", "weight"]])
def test_a_national_paths_scales_move_with_the_path_integrated_out(scales):
    seen = np.array([[True, True, True, True], [True, False, True, True]])
    scores = np.array([[0.1, 1.9, 1.7, 0.3, -0.3, 1.2, 0.1], [0.2, 0.1, 0.0, 1.4, 0.3, -0.2, 1.1]])
    with pm.Model() as model:
        factor = pm.InverseGamma("factor", 3, 1, shape=2)[:, None] if "factor" in scales else 0.5
        weight = pm.Gamma("weight", 2, 2, shape=3) if "weight" in scales else 1.0
        RegionalScores(
            "y",
            seen,
            np.ones(seen.shape),
            grand=pm.Normal("grand", 0.5, 0.5, shape=2),
            drift=np.zeros(2),
            national_shock=VarianceNormal("shock", 0.1, factor, weight, shape=(2, 3)),
            region_variance=np.full(2, 0.3),
            persistence=np.full(2, 0.6),
            shock_variance=np.full(2, 0.3),
            noise_variance=np.full(2, 0.3),
            observed=scores,
        )
    step = step_of(model, "grand")
    assert sorted(step.guests.rvs) == scales
    assert_exact(model, step, importance(model, count=10_000))


@pytest.mark.parametrize("link", ["logit", "stick"])
def test_the_hamiltonian_move_of_a_chains_coefficients(link, monkeypatch):
    monkeypatch.setattr(chain_link, "_AUGMENTED_SHARE", 0)
    step = step_of(model := clusters("regression", link, states=3), "link")
    point = initial_point(model) | {"labels": np.array([0, 2, 2, 1, 0, 0, 1, 1])}
    step.many_cells, names = 0, ("link", "persistence")
    logp, rng = Expression([model.logp([model["labels"]])]), np.random.default_rng(1)
    points = [point | {name: rng.normal(size=point[name].shape) for name in names} for _ in range(5000)]

    def read(point):
        values = np.concatenate([point[name].ravel() for name in names])
        return np.append(values, values**2)

    exact = importance_mean(np.array([*map(read, points)]), [logp(each)[0] for each in points])
    assert_means(run_step(step, point, 2000, read), *exact)
    assert "hamiltonian curvature" in step.adaptation
