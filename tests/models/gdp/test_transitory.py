"""Transitory shocks and their step, against dense Gaussians mixed over prior draws of the variances."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats

import inference
from inference.checks import agreement, geweke
from models.distributions import Armax, LatentGrowth, Transitory
from models.graph.expression import Expression
from tests.support.importance import step_of
from tests.support.moments import importance_moments
from tests.support.oracles import assert_marginals, assert_moments, draws_of

Y = np.array([[0.3, 0.1, -4.2, np.nan, 2.5, 0.4], [np.nan, -0.4, -2.9, 3.3, 0.1, np.nan]])
FIRST, PERIOD = np.array([1, 2]), np.arange(6)
ACTIVE = FIRST[:, None] <= PERIOD
SEEN = np.isfinite(Y) & ACTIVE
AR, MA, VARIANCE = np.array([0.4, -0.2]), np.array([0.5, -0.3]), np.array([0.5, 0.8])
LOADING, KEPT = np.array([[1, 0.5], [0.6, -0.7]]), 0.6
OUTBREAK, OUTBREAK_SD = np.array([0, 0.5, 2, 0, 0, 0]), np.outer([0.5, 1], PERIOD == 2)
OWN_SD, OWN_CHANCE, AFTERSHOCK = np.array([[0.2, 3], [0.3, 2]]), np.array([0.8, 0.2]), 0.5


def transitory(decay, common_shock, make=lambda *a, **k: Transitory("gap", *a, **k)):
    sizes = {"outbreak_sd": OUTBREAK_SD, "own_sd": OWN_SD, "own_chance": OWN_CHANCE}
    return make(
        FIRST, decay=decay, common_shock=common_shock, outbreak=OUTBREAK, aftershock=AFTERSHOCK, **sizes
    )


def powers(rate):
    """What a shock in each period adds to each period of an autoregression."""
    return np.tril(rate ** np.abs(PERIOD[:, None] - PERIOD))


def gap_law(decay, own_variance):
    """The gap's response to the common shocks, and its covariance without them. Cells before the first count as zero."""
    carried = linalg.block_diag(*(powers(decay) * own for own in ACTIVE))
    variance = OUTBREAK_SD**2 @ powers(AFTERSHOCK**2).T + own_variance
    return carried @ np.tile(np.diag(OUTBREAK), (2, 1)), carried * variance.ravel() @ carried.T


def test_draws_have_the_moments_of_the_equations():
    shocks = np.sin(PERIOD)
    draws = pm.draw(transitory(0.6, shocks, Transitory.dist), 4000, random_seed=0, mode="FAST_COMPILE")
    response, covariance = gap_law(0.6, (OWN_SD**2 @ OWN_CHANCE)[:, None])
    assert_moments(draws, response @ shocks, covariance + np.diag((~ACTIVE * OWN_SD[:, :1] ** 2).ravel()))


def test_logp_is_the_mixture_of_normals():
    gap, shocks = np.random.default_rng(0).normal(size=(2, 6)), np.sin(PERIOD)
    known, expected = OUTBREAK_SD**2 @ powers(AFTERSHOCK**2).T, 0
    for (unit, t), value in np.ndenumerate(gap):
        if t < FIRST[unit]:
            expected += stats.norm.logpdf(value, 0, OWN_SD[unit, 0])
        else:
            mean = 0.6 * gap[unit, t - 1] * (t > FIRST[unit]) + OUTBREAK[t] * shocks[t]
            expected += np.log(
                OWN_CHANCE @ stats.norm.pdf(value, mean, np.sqrt(known[unit, t] + OWN_SD[unit] ** 2))
            )
    assert Expression([pm.logp(transitory(0.6, shocks, Transitory.dist), gap)])({})[0] == pytest.approx(
        expected
    )


def armax_law(variance, _):
    """The mean and covariance of the grid of values without any gap, where each is growth over two periods."""
    means, covariances = np.zeros((2, 6)), []
    for unit, first in enumerate(FIRST):
        own = variance[unit, np.maximum(PERIOD, first)]
        errors = (np.eye(6) + MA[unit] * np.eye(6, k=-1)) * ACTIVE[unit, :, None]
        means[unit] = powers(AR[unit]) @ (
            0.2 * ACTIVE[unit] + AR[unit] * Y[unit, first - 1] * (first == PERIOD)
        )
        covariances.append((response := powers(AR[unit]) @ errors) * own @ response.T)
    return means.ravel(), linalg.block_diag(*covariances)


def latent_law(variance, world_weight):
    """The same for sums of two latent rates, which start from zero and load on the world's."""
    sums, lag = np.eye(6) + np.eye(6, k=-1), np.eye(6, k=-1)
    responses = [sums @ (powers(AR[unit]) * ACTIVE[unit]) for unit in range(2)]
    world = np.vstack(
        [own @ (a * np.eye(6) + b * lag) for own, (a, b) in zip(responses, LOADING, strict=True)]
    )
    world, own = world @ powers(KEPT), linalg.block_diag(*responses)
    covariance = own * variance.ravel() @ own.T + world * (0.7 * world_weight) @ world.T + 0.05 * np.eye(12)
    return np.zeros(12), covariance


def with_shocks(process):
    with pm.Model() as model:
        given = {
            "transitory": transitory(pm.Beta("decay", 2, 2), pm.Normal("common_shock", -0.3, 1, shape=6)),
            "ar": AR[:, None],
            "variance": VARIANCE,
            "weight": pm.InverseGamma("weight", 2, 2, shape=(2, 6)),
            "common_weight": pm.InverseGamma("common_weight", 3, 3, shape=6),
            "observed": Y[SEEN],
        }
        if process == "armax":
            Armax("y", Y, FIRST, intercept=0.2, ma_partial=np.arctanh(MA)[:, None], span=2, **given)
        else:
            weight = pm.InverseGamma("world_weight", 2, 2, shape=6)
            world = LatentGrowth(
                "world", np.ones((1, 6), bool), ar=[KEPT], variance=0.7, weight=weight, start_variance=0
            )
            LatentGrowth(
                "y",
                SEEN,
                window=[1, 1],
                factor=world,
                loading=LOADING,
                noise_variance=0.05,
                start_variance=0,
                **given,
            )
    return model


def exact(law, count=20_000):
    """The posterior moments of the decay, the log weights and the active cells of the gap."""
    rng, seen, active = np.random.default_rng(0), SEEN.ravel(), ACTIVE.ravel()
    logs, means, variances = [], [], []
    changes = np.kron(np.eye(2), np.eye(6) - np.eye(6, k=-2))[seen]
    for _ in range(count):
        decay, weight, common, world = (
            rng.beta(2, 2),
            2 / rng.gamma(2, size=(2, 6)),
            3 / rng.gamma(3, size=6),
            2 / rng.gamma(2, size=6),
        )
        sizes = (rng.random((2, 6)) < OWN_CHANCE[1]).astype(int)
        response, spread = gap_law(decay, np.take_along_axis(OWN_SD, sizes, 1) ** 2)
        centre, spread = response @ np.full(6, -0.3), spread + response @ response.T
        mean, covariance = law(VARIANCE[:, None] * weight * common, world)
        covariance = covariance[seen][:, seen] + changes @ spread @ changes.T
        surprise, gain = (
            Y[SEEN] - mean[seen] - changes @ centre,
            np.linalg.solve(covariance, changes @ spread).T,
        )
        logs.append(
            -(surprise @ np.linalg.solve(covariance, surprise) + np.linalg.slogdet(covariance)[1]) / 2
        )
        gap = centre + gain @ surprise
        drawn = np.concatenate([[decay], np.log(weight).ravel(), np.log(common)])
        if law is latent_law:
            drawn = np.append(drawn, np.log(world))
        means.append(np.append(drawn, gap[active]))
        variances.append(np.append(0 * drawn, np.diag(spread - gain @ changes @ spread)[active]))
    return importance_moments(np.array(means), logs, np.array(variances))


@pytest.mark.thorough
@pytest.mark.parametrize(("process", "law"), [("armax", armax_law), ("latent_growth", latent_law)])
def test_the_posterior_is_the_mixture_of_dense_gaussians(process, law):
    posterior = draws_of(with_shocks(process), 4000)
    decay, gap = (posterior[name].values.reshape(4000, -1) for name in ("decay", "gap"))
    names = [name for name in ("weight", "common_weight", "world_weight") if name in posterior]
    logs = [np.log(posterior[name].values.reshape(4000, -1)) for name in names]
    assert_marginals(np.hstack([decay, *logs, gap[:, ACTIVE.ravel()]]), *exact(law))


@pytest.mark.thorough
@pytest.mark.parametrize("process", ["armax", "latent_growth"])
def test_the_step_agrees_with_the_graph_and_passes_geweke_by_itself(process):
    model = with_shocks(process)
    if process == "latent_growth":
        assert [rv.name for rv in step_of(model, "gap").joint_variables.rvs.values()] == [
            "world",
            "world_weight",
        ]
    assert agreement(model)
    assert geweke(model, lambda model: [step_of(model, "gap")], replicates=200)


def test_a_gap_that_starts_at_other_periods_than_its_process_is_left_to_pymc():
    with pm.Model() as model:
        gap = transitory(0.5, np.zeros(6))
        Armax("y", Y, 2, intercept=0, variance=1, transitory=gap, observed=Y[:, 2:][SEEN[:, 2:]])
    assert [row.step for row in inference.gibbs_steps(model).rows] == ["NUTS"]
