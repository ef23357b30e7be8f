from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import expit

import inference
from inference import checks
from inference.steps.age import shares_hierarchy
from inference.steps.age.shares_hierarchy import SharesHierarchy
from models.distributions import AgeTrend, NestedBinomial
from models.graph.expression import Expression
from models.graph.structure import Reader
from models.numerics import lanes
from models.processes.age import field, share_tree
from models.processes.age.distribution import AgeTrendRV, last_drift
from models.processes.age.dynamics import Loadings
from models.processes.age.parts import Part, age_terms, precision_of
from tests.models.households.tiny import BRANCHES, tiny_shares
from tests.support.moments import of_reference, weighted
from tests.support.oracles import assert_marginals, assert_moments, draws_of, initial_point, run_step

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


def changes_covariance(drift_variance, damping, shock_variances):
    lags = np.abs(np.subtract.outer(*[range(len(shock_variances))] * 2))
    return drift_variance * damping**lags + np.diag(shock_variances)


@pytest.mark.parametrize(("nodes", "ages", "times", "count"), [(1, 4, 3, 2), (9, 3, 6, 5), (2, 1, 2, 0)])
def test_a_parts_factor_is_the_dense_gaussian(nodes, ages, times, count):
    rng, age = np.random.default_rng(0), np.array([2.0, 5, 12, 30])[:ages]
    parameters, turbulence = rng.uniform(0.2, 0.9, (nodes, 6)), rng.uniform(0.5, 2, (nodes, times - 1))
    basis, sd = (
        rng.normal(size=(ages, times, count)) * np.arange(times)[:, None],
        rng.uniform(0.3, 1, (nodes, count)),
    )
    weight, pull = rng.random((nodes, ages * times)), rng.normal(size=(nodes, ages * times))
    prior, log_root = precision_of(
        Part(np.empty((0, 0, lanes.WIDTH)), parameters, turbulence, age_terms(age), 2.0)
    )
    with_start = lanes.packed(weight + 0.25 * (np.arange(ages * times) % times == 0))
    room, size = field.room_for(nodes, basis), ages * times + count
    factor = field.factorise(prior, lanes.packed(sd**-2), basis, with_start, lanes.packed(pull), room)

    drift_sd, damping, shock_sd, correlation, tilt, bend = parameters[-1]
    spread = Loadings.of(*np.array([tilt, bend, correlation])[:, None], age).to_ages(np.eye(ages)[None])[0]
    changes = changes_covariance((2 * drift_sd) ** 2, damping**2, 2 * shock_sd**2 * turbulence[-1])
    sums = np.tri(times, times - 1, -1)
    prior = block_diag(
        np.kron(spread @ spread.T, sums @ changes @ sums.T)
        + np.kron(np.eye(ages), np.full((times, times), 4)),
        np.diag(sd[-1] ** 2),
    )
    design = np.hstack([np.eye(ages * times), basis.reshape(ages * times, count)])
    precision, shift = np.linalg.inv(prior) + design.T @ np.diag(weight[-1]) @ design, design.T @ pull[-1]

    def coloured(noise):
        return lanes.unpacked(field.colour(factor, lanes.packed(np.tile(noise, (nodes, 1)))), nodes, 0, size)[
            -1
        ]

    mean = coloured(np.zeros(size))
    columns = np.array([coloured(unit) - mean for unit in np.eye(size)])
    np.testing.assert_allclose(mean, np.linalg.solve(precision, shift))
    np.testing.assert_allclose(columns.T @ columns, np.linalg.inv(precision), atol=1e-9)
    # The first values' prior has no parameter that moves, and its constant is left out.
    evidence = (shift @ mean - np.linalg.slogdet(precision @ prior)[1] + ages * np.log(4)) / 2
    np.testing.assert_allclose((factor.log_evidence + log_root).ravel()[nodes - 1], evidence)
    noise = rng.normal(size=(len(log_root), size, lanes.WIDTH))
    np.testing.assert_allclose(field.whiten(factor, field.colour(factor, noise)), noise)


def test_the_drifts_filter_is_the_dense_gaussian():
    changes, shocks = np.array([0.3, -2.0, 0.8, 1.1]), np.array([0.2, 1.5, 0.4, 0.1])
    parameters = {
        "drift_sd": 0.5**0.5,
        "damping": 0.7,
        "shock_sd": 1,
        "correlation": 0.5,
        "tilt": 0,
        "bend": 0,
    }
    given = SimpleNamespace(
        **{name: np.full((1, 1), float(each)) for name, each in parameters.items()},
        value=np.append(0, changes.cumsum()).reshape(1, 1, 1, 5),
        turbulence=shocks[None],
        cohort=np.zeros((1, 1, 1)),
        basis=np.zeros((1, 5, 1)),
        start_sd=np.ones(1),
        age=np.zeros(1),
        step=1.0,
    )
    prior, total = changes_covariance(0.5, 0.7, np.zeros(4)), changes_covariance(0.5, 0.7, shocks)
    gain, (mean, sd) = prior @ np.linalg.inv(total), last_drift(given)
    np.testing.assert_allclose(
        [mean.item(), sd.item() ** 2], [(gain @ changes)[-1], (prior - gain @ prior)[-1, -1]]
    )
    expected = stats.multivariate_normal(cov=total).logpdf(changes) + stats.norm.logpdf(0)
    np.testing.assert_allclose(AgeTrendRV.log_likelihood(given), expected)


def skip(monkeypatch, *moves):
    """Switch these moves of the step off."""
    owners = {
        "_move_parts": SharesHierarchy,
        "_move_parameters": SharesHierarchy,
        "move_sexes": shares_hierarchy.Surfaces,
    }
    for move in moves:
        monkeypatch.setattr(owners[move], move, lambda *_: None)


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


def test_one_sex_moves_given_the_other_as_quadrature_says(monkeypatch):
    # The second sex's count ties product to ratio, and the first's says little.
    with pm.Model() as model:
        one_node([[1, 5000], [3000, 400_000]], [[0, 0, 0], [1, 0, 0]], ages=1, times=2)
    step, signs = SharesHierarchy([model["log_odds"]], model=model), np.array([[1, 1], [1, -1]])
    skip(monkeypatch, "_move_parts")
    point = {"log_odds": np.array([[[[-6.0, -6]], [[-1.1, -1.1]]]])}
    draws = run_step(step, point, 1500, lambda point: signs @ point["log_odds"][0, :, 0, 0])
    grid = np.stack(np.meshgrid(np.linspace(-16, -4, 601), np.linspace(-5.1, -4.7, 201)), axis=-1).reshape(
        -1, 2
    )
    density = stats.norm.pdf(grid @ signs / 2, 0, [4, 1]) * stats.binom.pmf(
        [1, 3000], [5001, 403_000], expit(grid)
    )
    weights = density.prod(axis=1)
    assert_moments(draws, np.average(grid, 0, weights), np.cov(grid.T, aweights=weights, ddof=0))


def test_the_sexes_moves_keep_the_prior_over_ages_times_and_cohorts(monkeypatch):
    skip(monkeypatch, "_move_parts", "_move_parameters")
    assert checks.geweke(tiny_shares())


@pytest.mark.parametrize("known", [True, False], ids=["compiled prior", "any prior"])
def test_parameters_move_with_the_surface_as_quadrature_says(known, monkeypatch):
    # Both sexes in two periods, with counts so large that the two parts' changes are as good as known.
    share = expit(np.array([0.2, -0.2, 1.4, 0.6]))
    observed = np.round(1e8 * np.column_stack([share, 1 - share])).astype(int)
    with pm.Model() as model:
        shock_sd = (
            pm.LogNormal("shock_sd", -1, 0.7, shape=(1, 2))
            if known
            else pm.Weibull("shock_sd", 2, 0.5, shape=(1, 2))
        )
        one_node(observed, [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]], 1, 2, shock_sd=shock_sd)
    skip(monkeypatch, "_move_parameters", "move_sexes")
    draws = np.log(draws_of(model, 4000)["shock_sd"].values[0, :, 0])
    grid = np.linspace(-6, 4, 2001)[:, None]
    prior = (
        stats.norm.pdf(grid, -1, 0.7)
        if known
        else stats.weibull_min.pdf(np.exp(grid), 2, scale=0.5) * np.exp(grid)
    )
    density = prior * stats.norm.pdf([1.0, 0.2], 0, np.hypot(0.3, np.exp(grid)))
    for part in range(2):
        assert_marginals(draws[:, part], *weighted(grid, density[:, part]))


def test_turbulence_matches_quadrature(monkeypatch):
    with pm.Model() as model:
        turbulence = pm.InverseGamma("turbulence", 3, 2, shape=(1, 1))
        one_node([[1, 1]], [[0, 0, 0]], 1, 2, turbulence=turbulence)
    point = {**initial_point(model), "log_odds": np.array([[[[0, 1.5]], [[0, -0.4]]]])}
    skip(monkeypatch, "_move_parts", "move_sexes")
    draws = run_step(inference.gibbs_steps(model)[0], point, 4000, lambda point: point["turbulence_log__"][0])
    grid = np.linspace(-5, 7, 4001)
    likelihood = stats.norm.pdf([[1.5], [-0.4]], 0, np.sqrt(0.09 + 0.16 * np.exp(grid))).prod(axis=0)
    density = stats.invgamma.pdf(np.exp(grid), 3, scale=2) * np.exp(grid) * likelihood
    assert_marginals(draws, *weighted(grid, density))


@pytest.mark.parametrize("cohorts", [True, False])
def test_steps_agree_with_the_graph(cohorts):
    model = tiny_shares(cohorts=cohorts)
    assert {row.step for row in inference.gibbs_steps(model).rows} == {"SharesHierarchy"}
    assert checks.agreement(model)


def test_geweke():
    assert checks.geweke(tiny_shares())


def test_geweke_catches_a_likelihood_left_uncorrected(monkeypatch):
    def uncorrected(*arguments, draw=shares_hierarchy.draw_sites):
        sites = draw(*arguments)
        return sites._replace(expanded=0 * sites.expanded)

    monkeypatch.setattr(shares_hierarchy, "draw_sites", uncorrected)
    monkeypatch.setattr(shares_hierarchy, "BALANCED", 0.0)
    assert not checks.geweke(tiny_shares(), replicates=40, sweeps=6)


def test_a_parameter_that_is_shared_or_has_another_child_is_left_to_other_steps():
    with pm.Model() as model:
        common, watched = pm.LogNormal("common"), pm.LogNormal("watched", shape=(1, 2))
        pm.Normal("expert", watched, observed=ONE)
        one_node([[1, 1]], [[0, 0, 0]], 1, 2, drift_sd=common * ONE, shock_sd=watched)
    steps = {row.variable: row.step for row in inference.gibbs_steps(model).rows}
    assert steps == {"common": "ProcessMetropolis", "watched": "NUTS", "log_odds": "SharesHierarchy"}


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
        assert_marginals(ours[name], *of_reference(nuts[name]))
