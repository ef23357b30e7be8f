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
from tests.support.importance import assert_exact, importance, step_of

GROWTH = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 1.9], [-0.4, 0.2, 0.9, 1.2, 0.1, -0.6]])


def series(**given):
    Armax(
        "y",
        GROWTH,
        1,
        **{"intercept": 0.3, "variance": 0.8} | given,
        observed=GROWTH[:, 1:][np.isfinite(GROWTH[:, 1:])],
    )


def test_pooled_coefficients_along_their_ridge():
    def layer(name, sd, size):
        mean, variance = (
            pm.Normal(f"{name}_mean", 0.1, sd, shape=size),
            pm.InverseGamma(f"{name}_variance", 4, 0.2, shape=size),
        )
        return VarianceNormal(name, mean, variance, shape=(2, size))

    with pm.Model() as model:
        series(ar=layer("ar", 0.4, 1), ma_partial=layer("partial", 0.5, 3))
    assert_exact(model, step_of(model, "ar"), importance(model))


def test_the_size_of_breaks_with_the_lags_integrated_out():
    with pm.Model() as model:
        series(
            ar=pm.Normal("ar", 0, 0.4, shape=(2, 1)),
            breaks=np.eye(2, 6, 3, dtype=int),
            break_variance=pm.LogNormal("size", -1, 1, shape=2),
        )
    assert_exact(model, step_of(model, "ar"), importance(model))


def test_breaks_with_their_levels_integrated_out():
    with pm.Model() as model:
        series(
            breaks=pm.Bernoulli("breaks", np.array([[0.2], [0.5]]), shape=(2, 6)),
            break_variance=3,
            variance=0.3,
        )
    assert_exact(model, step_of(model, "breaks"), importance(model))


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
