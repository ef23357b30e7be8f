"""Each move of an ARMAX panel, alone, against importance sampling from the graph's own logp."""

import numpy as np
import pymc as pm
import pytest

from models.distributions import (
    Armax,
    LogVolatility,
    RegimePaths,
    VarianceNormal,
)
from models.processes.armax import break_cycles
from tests.support.importance import assert_exact, importance, step_of
from tests.support.oracles import initial_point, run_step

GROWTH = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 1.9], [-0.4, 0.2, 0.9, 1.2, 0.1, -0.6]])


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
