"""`StateSpace` and its simulation smoother against the dense Gaussian, and in a user's graph."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import linalg, stats

import data_adapters
import inference
import models
from inference.checks import agreement, geweke
from models.distributions import StateSpace
from models.graph.expression import Expression
from models.processes.state_space.kalman import AXES, Filter, System
from tests.support.moments import quadrature
from tests.support.oracles import assert_marginals, assert_moments, draws_of


def random_system(rng, units, periods, series, varying):
    """Three states and two shocks, so that the shocks' covariance is singular."""
    front = (units, periods) if varying else (1, 1)
    root = rng.normal(size=(front[0], 1, 3, 2))
    return System.of(
        np.zeros(units),
        transition=rng.normal(0, 0.5, (*front, 3, 3)) * [1, 1, 0],
        selection=rng.normal(size=(*front, 3, 2)),
        shock_variance=rng.uniform(0.5, 1, (*front, 2)),
        push=rng.normal(size=(*front, 3)),
        design=rng.normal(size=(*front, series, 3)),
        noise_variance=rng.uniform(0.1, 1, (*front, series)) * (np.arange(series) > 0),
        start_mean=rng.normal(size=(front[0], 1, 3)),
        start_covariance=root @ root.mT,
    )


def dense(system, unit, periods):
    """The mean and covariance of a unit's states from its start on, and then of its values."""
    first = int(system.first[unit])
    own = {name: each[min(unit, len(each) - 1)] for name, each in zip(AXES, system[1:], strict=True)}
    own = {name: np.broadcast_to(each, (periods, *each.shape[1:]))[first:] for name, each in own.items()}
    shocks = own["selection"] * own["shock_variance"][:, None] @ own["selection"].mT
    links = np.pad(linalg.block_diag(*own["transition"]), ((3, 0), (0, 3)))
    response = np.linalg.inv(np.eye(len(links)) - links)
    both = np.vstack([response, linalg.block_diag(*own["design"]) @ response[3:]])
    noise = np.diag(np.append(np.zeros(len(links)), own["noise_variance"]))
    covariance = both @ linalg.block_diag(own["start_covariance"][0], *shocks) @ both.T + noise
    return both @ np.append(own["start_mean"][0], own["push"]), covariance, len(links)


def given_values(system, unit, values):
    """The log likelihood, and the mean and covariance of the states."""
    (mean, covariance, size), own = (
        dense(system, unit, len(values)),
        values[int(system.first[unit]) :].ravel(),
    )
    seen, own = size + np.flatnonzero(np.isfinite(own)), own[np.isfinite(own)]
    gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen, :size]).T
    return (
        stats.multivariate_normal.logpdf(own, mean[seen], covariance[seen][:, seen]),
        mean[:size] + gain @ (own - mean[seen]),
        covariance[:size, :size] - gain @ covariance[seen, :size],
    )


def with_gaps(rng, *shape):
    values = np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape))
    values[:, -2, 0] = rng.normal(size=len(values))
    return values


@pytest.mark.parametrize("varying", [False, True])
def test_the_filter_and_smoother_are_the_dense_gaussian(varying):
    rng = np.random.default_rng(0)
    system, values = (
        random_system(rng, 11, 5, 2, varying)._replace(first=np.arange(11) % 3),
        with_gaps(rng, 11, 5, 2),
    )
    values[np.arange(5) < system.first[:, None]] = np.nan
    own = Filter(system, values)
    for unit, (found, states) in enumerate(zip(own.log_likelihoods(), own.states(None), strict=True)):
        expected, mean, _ = given_values(system, unit, values[unit])
        assert found == pytest.approx(expected) and states[unit % 3 :].ravel() == pytest.approx(mean)


def test_the_simulation_smoother_has_the_dense_covariance():
    rng = np.random.default_rng(1)
    system, values = random_system(rng, 1, 3, 2, True), with_gaps(rng, 1, 3, 2)
    draws = Filter(system._replace(first=np.zeros(8000, int)), values.repeat(8000, axis=0)).states(rng)
    assert_moments(draws, *given_values(system, 0, values[0])[1:])


def test_an_explosive_system_keeps_its_digits():
    ones = dict.fromkeys(AXES, 1.0) | {"transition": 1.5, "noise_variance": 0.0}
    values = (rng := np.random.default_rng(0)).normal(size=(1, 400, 1))
    assert Filter(System.of(np.zeros(1), **ones), values).states(rng)[:, 1:] == pytest.approx(values)


@pytest.mark.parametrize("varying", [False, True])
def test_logp_and_random_draws_are_the_dense_gaussian(varying):
    rng = np.random.default_rng(2)
    system, values = random_system(rng, 2, 4, 2, varying), with_gaps(rng, 2, 4, 2)
    arguments = {
        name: each[:, 0] if "start" in name else each for name, each in zip(AXES, system[1:], strict=True)
    }
    seen = np.isfinite(values)
    with pm.Model() as model:
        y = StateSpace("y", seen, **arguments, offset=3.0, observed=values[seen] + 3)
    expected = [given_values(system, unit, values[unit])[0] for unit in range(2)]
    assert Expression(model.logp(sum=False))({})[0] == pytest.approx(expected)
    (mean, covariance, size), own = dense(system, 0, 4), np.flatnonzero(seen[0])
    draws = pm.draw(y, 2000, random_seed=0, mode="FAST_COMPILE")[:, : own.size]
    assert_moments(draws, mean[size + own] + 3, covariance[size + own][:, size + own])


Y = np.array([[0.3, 1.1, 0.2, np.nan, 2.5, 2.9]])


def level(values=Y, **given):
    arguments = {
        "transition": 0.8,
        "design": 1,
        "shock_variance": 0.5,
        "noise_variance": 0.3,
        "start_covariance": 2,
    }
    return StateSpace("y", np.isfinite(values), **arguments | given, observed=values[np.isfinite(values)])


def level_logp(kept=0.8, offset=0.0):
    response = np.tril(kept ** np.maximum(np.arange(1, 7)[:, None] - np.arange(7), 0), 1)
    covariance, seen = response * [2, *[0.5] * 6] @ response.T + 0.3 * np.eye(6), np.isfinite(Y[0])
    return stats.multivariate_normal.logpdf((Y[0] - offset)[seen], cov=covariance[seen][:, seen])


def test_parameters_and_offsets_match_quadrature():
    with pm.Model() as model:
        level(transition=pm.Beta("kept", 2, 2))
    assert_marginals(
        draws_of(model)["kept"], *quadrature(lambda x: level_logp(x) + np.log(x * (1 - x)), 1e-6, 1 - 1e-6)
    )
    with pm.Model() as model:
        level(offset=pm.Normal("slope") * np.arange(6))
    assert inference.gibbs_steps(model).rows[0].step == "ConjugateNormal"
    assert_marginals(
        draws_of(model, 1000)["slope"],
        *quadrature(lambda x: level_logp(offset=x * np.arange(6)) - x**2 / 2, -3, 3),
    )


@pytest.mark.thorough
def test_steps_agree_with_the_graph_and_pass_geweke():
    with pm.Model() as model:
        level(
            np.vstack([Y, Y[:, ::-1]]),
            transition=pm.Uniform("kept", -1, 1),
            shock_variance=pm.Gamma("shock", 3, 3, shape=2)[:, None, None],
            offset=pm.Normal("own", shape=2)[:, None] + pm.Normal("slope") * np.arange(6),
        )
    assert agreement(model)
    assert geweke(model)


@pytest.mark.thorough
def test_the_graphs_gradient_serves_nuts():
    with pm.Model() as model:
        level(transition=pm.Flat("kept"))
    slope = model.compile_dlogp(mode="FAST_COMPILE")({"kept": np.array(0.6)})
    assert slope == pytest.approx((level_logp(0.6001) - level_logp(0.5999)) / 0.0002, rel=1e-5)


def test_a_users_graph_is_forecast_and_gives_its_states():
    def walk(data):
        with pm.Model() as model:
            level(data["value"].values, transition=1, noise_variance=1e-12, offset=pm.Normal("mean"))
        return model

    data = data_adapters.read_macro(pd.DataFrame({"time": range(2001, 2007), "value": Y[0]}))
    run = inference.fit(walk, data, horizon=2, draws=800, tune=0, chains=1, progress=False)
    assert_moments(run.forecast.draws.values[0, :, 0], [2.9, 2.9], [[0.5, 0.5], [0.5, 1]])
    posterior = xr.Dataset({"mean": (("chain", "draw"), np.ones((1, 800)))})
    states = models.smoothed_states(walk(data), posterior, "y", seed=0).values[0, :, 0, :, 0]
    assert states[:, 4] == pytest.approx(1.5, abs=1e-4)
    assert_marginals(states[:, 3], 0.35, 0.25)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"transition": np.eye(2)}, "design has the shape"), ({"push": np.ones((5, 1))}, "push has the shape")],
)
def test_wrong_shapes_are_named(change, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        level(**change)
