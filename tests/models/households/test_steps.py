import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import expit

import inference
from inference import checks
from inference.steps.age.shares_hierarchy import SharesHierarchy
from inference.steps.age.turbulence import Turbulence
from models.distributions import AgeTrend, NestedBinomial
from models.graph.expression import Expression
from models.graph.structure import Reader
from models.kernels.age import binomial_sites, field, share_tree
from models.kernels.age.dynamics import Dynamics, Loadings, draw_drift, filter_drift
from tests.models.households.tiny import BRANCHES, tiny_shares
from tests.support.oracles import assert_means, assert_moments, initial_point, run_step

ONE = np.ones((1, 2))


def one_node(observed, cells, ages, times, **changed):
    """Two positions; every parameter is fixed unless given."""
    given = {
        "drift_sd": 0.3 * ONE,
        "damping": 0.8 * ONE,
        "shock_sd": 0.4 * ONE,
        "correlation": 0.6 * ONE,
        "tilt": 0 * ONE,
        "bend": 0 * ONE,
        "turbulence": np.ones((1, times - 1)),
        "cohort": np.zeros((1, 2, 1)),
        "basis": np.zeros((ages, times, 1)),
        "start_sd": [4, 1],
        "age": 5.0 * np.arange(ages),
    }
    surface = AgeTrend("log_odds", **given | changed)
    NestedBinomial(
        "count", surface, np.sum(observed, axis=1), cells, [[1, -1]], np.ones((ages, 2)), observed=observed
    )


def test_age_field_is_the_dense_gaussian():
    rng, (ages, times, count) = np.random.default_rng(0), (4, 3, 2)
    loadings = Loadings.of(*np.array([[0.3], [-0.2], [0.7]]), np.array([2.0, 5, 12, 30]))
    spread = loadings.to_ages(np.eye(ages)[None])[0]
    root, basis = rng.normal(size=(times, times)), rng.normal(size=(ages, times, count))
    weight, pull, prior = (
        rng.random((1, ages, times)),
        rng.normal(size=(1, ages, times)),
        np.array([[2.0, 5.0]]),
    )
    factor = field.factorise(*loadings.precision(), (root @ root.T)[None], basis, weight, pull, prior)

    design = np.hstack([np.eye(ages * times), basis.reshape(-1, count)])
    precision = block_diag(np.kron(np.linalg.inv(spread @ spread.T), root @ root.T), np.diag(prior[0]))
    precision += design.T @ np.diag(weight.ravel()) @ design
    shift, size = design.T @ pull.ravel(), len(precision)
    mean = field.colour(factor, np.zeros((1, size)))[0]
    columns = np.array([field.colour(factor, unit[None])[0] - mean for unit in np.eye(size)])
    np.testing.assert_allclose(mean, np.linalg.solve(precision, shift))
    np.testing.assert_allclose(columns.T @ columns, np.linalg.inv(precision), atol=1e-10)
    evidence = (shift @ mean - np.linalg.slogdet(precision)[1] + np.log(prior).sum()) / 2
    np.testing.assert_allclose(factor.log_evidence, evidence)
    noise = rng.normal(size=(1, size))
    np.testing.assert_allclose(field.whiten(factor, field.colour(factor, noise)), noise)


def test_ffbs_draws_the_dense_gaussian():
    dynamics = Dynamics(np.array([0.5]), np.array([0.7]), np.array([[0.2, 1.5, 0.4, 0.1]]))
    changes, total = np.array([0.3, -2.0, 0.8, 1.1]), dynamics.covariance()[0]
    prior = 0.5 * 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    gain = prior @ np.linalg.inv(total)
    drift = draw_drift(np.tile(changes, (1, 40_000, 1)), dynamics, np.random.default_rng(0))
    assert_moments(drift[0], gain @ changes, prior - gain @ prior)
    log_density = filter_drift(changes[None, None], dynamics)[2]
    np.testing.assert_allclose(log_density, stats.multivariate_normal(cov=total).logpdf(changes))


def test_nested_binomial_is_the_multinomial():
    model = tiny_shares()
    point = {**initial_point(model), "log_odds": np.random.default_rng(0).normal(size=(2, 2, 3, 4))}
    given, expected = Reader(model, model["count"])(point), 0.0
    for (sex, age, time), counts in zip(given.cells, given.value, strict=True):
        product, ratio = given.log_odds[:, :, age, time].T
        shares = share_tree.to_shares(product + (-1) ** sex * ratio, BRANCHES, given.possible[age])
        expected += stats.multinomial(counts.sum(), shares).logpmf(counts)
    np.testing.assert_allclose(Expression([model.observedlogp])(point)[0], expected)


@pytest.mark.parametrize(("successes", "trials"), [(3, 10), (0, 400_000), (2, 400_000), (150_000, 400_000)])
def test_log_odds_match_quadrature_and_mix_at_any_share(successes, trials):
    with pm.Model() as model:
        one_node([[successes, trials - successes]], [[0, 0, 0]], ages=1, times=2)
    draws = run_step(
        SharesHierarchy([model["log_odds"]], model=model),
        initial_point(model),
        1600,
        lambda point: point["log_odds"][0, :, 0, 0].sum(),
    )
    grid = np.linspace(-35, 10, 450_001)
    density = stats.norm.pdf(grid, 0, np.hypot(4, 1)) * stats.binom.pmf(successes, trials, expit(grid))
    mean = np.average(grid, weights=density)
    assert_moments(draws, mean, np.average((grid - mean) ** 2, weights=density))


def test_parameters_move_with_the_surface_as_quadrature_says():
    # Both sexes in two periods, with counts so large that the two parts' changes are as good as known.
    share = expit(np.array([0.2, -0.2, 1.4, 0.6]))
    observed = np.round(1e8 * np.column_stack([share, 1 - share])).astype(int)
    with pm.Model() as model:
        shock_sd = pm.LogNormal("shock_sd", -1, 0.7, shape=(1, 2))
        one_node(observed, [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]], 1, 2, shock_sd=shock_sd)
    [step] = inference.gibbs_steps(model)
    draws = run_step(step, initial_point(model), 2000, lambda point: point["shock_sd_log__"][0])
    grid = np.linspace(-6, 4, 2001)[:, None]
    density = stats.norm.pdf(grid, -1, 0.7) * stats.norm.pdf([1.0, 0.2], 0, np.hypot(0.3, np.exp(grid)))
    assert_means(draws, (grid * density).sum(axis=0) / density.sum(axis=0))


def test_turbulence_matches_quadrature():
    with pm.Model() as model:
        turbulence = pm.InverseGamma("turbulence", 3, 2, shape=(1, 1))
        one_node([[1, 1]], [[0, 0, 0]], 1, 2, turbulence=turbulence)
    point = {**initial_point(model), "log_odds": np.array([[[[0, 1.5]], [[0, -0.4]]]])}
    draws = run_step(
        Turbulence([turbulence], model=model), point, 4000, lambda point: point["turbulence_log__"][0]
    )
    grid = np.linspace(-5, 7, 4001)
    likelihood = stats.norm.pdf([[1.5], [-0.4]], 0, np.sqrt(0.09 + 0.16 * np.exp(grid))).prod(axis=0)
    density = stats.invgamma.pdf(np.exp(grid), 3, scale=2) * np.exp(grid) * likelihood
    assert_means(draws, np.average(grid, weights=density))


@pytest.mark.parametrize("cohorts", [True, False])
def test_steps_agree_with_the_graph(cohorts):
    model = tiny_shares(cohorts=cohorts)
    assert {row.step for row in inference.gibbs_steps(model).rows} == {"SharesHierarchy", "Turbulence"}
    assert checks.agreement(model)


def test_geweke():
    assert checks.geweke(tiny_shares())


def test_geweke_catches_a_likelihood_left_uncorrected(monkeypatch):
    monkeypatch.setattr(binomial_sites.Sites, "remainder", lambda self, log_odds: np.zeros(len(log_odds)))
    monkeypatch.setattr(binomial_sites, "BALANCED", 0.0)
    assert not checks.geweke(tiny_shares(), replicates=40, sweeps=6)


def test_a_parameter_that_is_shared_or_has_another_child_is_left_to_nuts():
    with pm.Model() as model:
        common, watched = pm.LogNormal("common"), pm.LogNormal("watched", shape=(1, 2))
        pm.Normal("expert", watched, observed=ONE)
        one_node([[1, 1]], [[0, 0, 0]], 1, 2, drift_sd=common * ONE, shock_sd=watched)
    steps = {row.variable: row.step for row in inference.gibbs_steps(model).rows}
    assert steps == {"common": "NUTS", "watched": "NUTS", "log_odds": "SharesHierarchy"}


@pytest.mark.slow
def test_calibration():
    assert checks.calibration(tiny_shares(), replicates=60, draws=200, tune=100)


@pytest.mark.slow
def test_posterior_agrees_with_nuts():
    model = tiny_shares()
    ours = inference.sample(model, 6000, tune=500, chains=1, seed=0, progressbar=False).posterior
    nuts = pm.sample(
        1200, tune=600, chains=1, model=model, random_seed=0, progressbar=False, target_accept=0.9
    ).posterior
    for name in ("log_odds", "cohort", "shock_sd", "damping", "correlation", "tilt"):
        reference = nuts[name].values[0]
        error = reference.reshape(20, -1, *reference.shape[1:]).mean(axis=1).std(axis=0, ddof=1) / np.sqrt(20)
        assert_means(ours[name].values[0], reference.mean(axis=0), error)
