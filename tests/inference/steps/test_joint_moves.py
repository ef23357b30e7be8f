"""Each joint move, with no other that could hide its fault, against importance sampling from the graph's own logp."""

import numpy as np
import pymc as pm
import pytest

from inference.checks.simulator import simulating
from inference.steps.likelihoods import LogDensity
from models.distributions import (
    Armax,
    ErrorComponents,
    InverseChiSquared,
    LogVolatility,
    RegimePaths,
    RegionalScores,
    VarianceNormal,
)
from models.graph.expression import Expression
from models.kernels.armax import break_cycles
from tests.models.households.test_steps import one_node
from tests.support.importance import assert_exact, importance, step_of
from tests.support.oracles import initial_point, run_step
from tests.verify_zoo import tiny_model

PANEL = np.array([[0.1, 1.9, 1.7, 0.3], [np.nan, -0.8, np.nan, -0.2]])
GROWTH = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 1.9], [-0.4, 0.2, 0.9, 1.2, 0.1, -0.6]])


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


def cycling(student):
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
    return model, step, importance(model, count=8000)


@pytest.mark.thorough
@pytest.mark.parametrize("student", [True, False])
def test_a_series_cycles_through_all_that_explains_its_breaks(student):
    assert_exact(*cycling(student))


@pytest.mark.thorough
def test_an_error_that_is_planted_in_the_cycles_is_caught(monkeypatch):
    def with_a_wrong_prior(series, *others, cycle=break_cycles.cycle):
        series.weights[1] += 0.5
        return cycle(series, *others)

    monkeypatch.setattr(break_cycles, "cycle", with_a_wrong_prior)
    given = cycling(student=True)
    with pytest.raises(AssertionError):
        assert_exact(*given)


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
