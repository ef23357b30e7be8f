"""Top-coded outcomes, against rejection sampling, quadrature and the joint distribution."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import inference
from inference import checks
from models.distributions import ErrorComponents, SwitchingRegression, SwitchingTrend, excess_over_cap
from models.graph.expression import Expression
from models.numerics import censoring
from tests.support.moments import of_reference, quadrature
from tests.support.oracles import assert_marginals, assert_unbiased, draws_of, initial_point, run_step

Y, CAPPED = np.array([0.5, 0.2, 0.5, 0.5]), np.array([True, False, True, True])
LAGS = np.minimum.outer(np.arange(4), np.arange(4))
WALK = 1 + 0.3 * LAGS + 0.2 * np.eye(4)
PROCESSES = {
    "trend": (
        lambda **rest: SwitchingTrend(
            "y",
            np.zeros(4, int),
            level=0,
            level_spread=1,
            level_variance=0.3,
            noise_variance=0.2,
            lengths=[4],
            **rest,
        ),
        WALK,
    ),
    "components": (
        lambda **rest: ErrorComponents(
            "y", np.ones((1, 4)), slope=1, start_variance=1, shock_variance=0.3, noise_variance=0.2, **rest
        ),
        WALK,
    ),
    "regression": (
        lambda **rest: SwitchingRegression(
            "y", [0, 0, 1, 1], np.zeros((2, 1)), [1, 0.1], np.ones((4, 1)), **rest
        ),
        np.diag([1, 1, 0.1, 0.1]),
    ),
}


@pytest.mark.parametrize("floor", [-2, -0.1, 0, 1.5, 30])
def test_a_normal_above_a_floor(floor):
    ones = np.ones(4000)
    drawn = censoring.above(ones, 2 * ones, (1 + 2 * floor) * ones, np.random.default_rng(0))
    assert stats.kstest(drawn, stats.truncnorm(floor, np.inf, 1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", PROCESSES)
def test_the_true_values_are_those_that_rejection_keeps(name):
    process, covariance = PROCESSES[name]
    with pm.Model() as model:
        process(offset=-excess_over_cap(CAPPED), observed=Y)
    gain = covariance[CAPPED, 1] / covariance[1, 1]
    spread = covariance[np.ix_(CAPPED, CAPPED)] - np.outer(gain, covariance[1, CAPPED])
    tried = np.random.default_rng(0).multivariate_normal(gain * Y[1], spread, 2_000_000) - Y[CAPPED]
    kept = tried[(tried > 0).all(axis=1)]
    [step], read = inference.gibbs_steps(model), Expression.of(model, model.free_RVs)
    drawn = run_step(step, initial_point(model), 1200, lambda point: read(point)[0], tune=5)
    found, exact = (np.hstack([each, each - np.roll(each, 1, axis=1)]) for each in (drawn, kept))
    assert_marginals(found, *of_reference(exact[:50_000]))
    assert checks.agreement(model, pairs=2)


def test_the_posterior_of_a_mean_is_tobits():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean", 0, 2) - excess_over_cap(CAPPED), 1, observed=Y)

    def density(mean):
        return stats.norm.logpdf(mean, 0, 2) + stats.norm.logpdf(Y[1], mean) + 3 * stats.norm.logsf(0.5, mean)

    assert_marginals(draws_of(model)["mean"], *quadrature(density, -4, 7))


def test_sweeps_keep_the_joint_distribution_of_parameters_and_true_values():
    """Geweke's test, by hand, as each replicate has its own capped cells and so its own graph."""
    rng, changes = np.random.default_rng(0), []
    while len(changes) < 160:
        true = rng.multivariate_normal(np.full(4, mean := rng.normal()), WALK)
        if not (capped := true > 0).any():
            continue
        with pm.Model() as model:
            PROCESSES["trend"][0](
                offset=pm.Normal("mean") - excess_over_cap(capped), observed=np.minimum(true, 0)
            )
        points, steps = (
            [{"mean": np.array(mean), "excess_log__": np.log(true[capped])}],
            inference.gibbs_steps(model),
        )
        for step in steps * 5:
            step.rng = rng
            points.append(step.update(points[-1]))
        ends = np.array(
            [[each["mean"], np.exp(each["excess_log__"]).mean() ** 0.5] for each in (points[0], points[-1])]
        )
        changes.append(np.diff(np.column_stack([ends, ends**2, ends.prod(axis=1)]), axis=0)[0])
    assert_unbiased(changes, 0, largest_error=0.25)
