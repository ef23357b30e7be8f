"""A function from data to a graph is forecast, backtested, stored and reported without any further code."""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import special, stats

import data_adapters
import inference
from inference import compat
from models import Fit, Request
from models.distributions import (
    Armax,
    ErrorComponents,
    LogitMarkovChain,
    MarkovChain,
    RegimePaths,
    SwitchingTrend,
)
from models.own import entry_of
from tests.support.commands import SHORT, command, succeeds
from tests.support.moments import of_indicators
from tests.support.oracles import assert_marginals, assert_moments

P, MU = np.array([[0.8, 0.2], [0.3, 0.7]]), pt.constant(np.array([-1.0, 1.0]))
VALUES, X = np.array([[1.0, 2, 3, 2], [4, 1, 2, 5]]), np.array([[0.5, 1, 4, 2], [3, 1, 0, 6]])
FRAME = pd.DataFrame(
    {
        "unit": np.repeat(["a", "b"], 4),
        "time": np.tile(np.arange(2000, 2004), 2),
        "value": VALUES.ravel(),
        "x": X.ravel(),
    }
)
DATA, GRID, AHEAD = data_adapters.read_macro(FRAME), ("unit", "time"), np.arange(1, 4)
LAST_REGIMES = np.array([[0, 0, 1, 0], [1, 0, 0, 1]], "int16")
REGIME_MEANS = np.array([np.linalg.matrix_power(P, h) @ MU.data for h in AHEAD]).T


def in_a_model(body):
    def build(data):
        with pm.Model(coords={dim: data[dim].values for dim in GRID}) as model:
            body(data["value"].values, data_adapters.covariates(data)[0].values)
        return model

    return build


def paths(body, data=DATA, inputs=None, **known):
    """(draw, unit, period ahead), from a posterior that is sure of these values."""
    posterior = xr.Dataset(
        {
            name: (
                ("chain", "draw", *(f"{name}{axis}" for axis in range(np.ndim(each)))),
                np.tile(each, (1, 1200, *[1] * np.ndim(each))),
            )
            for name, each in known.items()
        },
        {"chain": [0], "draw": np.arange(1200)},
    )
    request = Request(3, inputs=inputs or {})
    return (
        entry_of(in_a_model(body))
        .forecast(Fit(data, None, posterior, in_a_model(body)), request, np.random.default_rng(0))
        .draws.values[0]
    )


def normal(mean, y, sd=0.5):
    pm.Normal("value", mean, sd, observed=y)


def test_regimes_go_on_from_their_last():
    def grid(y, x):
        normal(MU[RegimePaths("s", np.array([P, P]), y.shape[1], dims=GRID)], y)

    def flat(y, x):
        normal(MU[MarkovChain("s", [0.5, 0.5], P, [y.shape[1]] * 2)], y.ravel())

    def logit(y, x):
        s = LogitMarkovChain(
            "s",
            np.zeros((1, 2)),
            (x.reshape(-1, 1) - x.mean()) / x.std(),
            [y.shape[1]] * 2,
            persistence=np.log(P),
        )
        normal(MU[s].reshape(y.shape), y)

    assert_marginals(paths(grid, s=LAST_REGIMES), REGIME_MEANS, 1 - REGIME_MEANS**2 + 0.5**2)
    assert_marginals(paths(flat, s=LAST_REGIMES.ravel()), REGIME_MEANS, 1 - REGIME_MEANS**2 + 0.5**2)
    assert_marginals(paths(logit, s=LAST_REGIMES.ravel()), REGIME_MEANS, 1 - REGIME_MEANS**2 + 0.5**2)


@pytest.mark.parametrize(
    ("path", "mean", "covariance"),
    [
        (lambda: pm.Normal("z", 2, 1, dims="time"), [2, 2, 2], np.eye(3)),
        (
            lambda: pm.GaussianRandomWalk("z", 1, 2, init_dist=pm.Normal.dist(), dims="time"),
            3 + AHEAD,
            4 * np.minimum.outer(AHEAD, AHEAD),
        ),
        (lambda: pm.Normal("z", 1, 2, dims="time").cumsum(), 1 + AHEAD, 4 * np.minimum.outer(AHEAD, AHEAD)),
        (
            lambda: pm.AR("z", [1, 0.5], 1, constant=True, init_dist=pm.Normal.dist(), dims="time"),
            2 + 0.5**AHEAD,
            [[1, 0.5, 0.25], [0.5, 1.25, 0.625], [0.25, 0.625, 1.3125]],
        ),
        (lambda: pm.ZeroSumNormal("z", 2, dims="time"), [0, 0, 0], 4 * np.eye(3) + 1),
        (
            lambda: pm.HalfStudentT("z", 1e6, 1, dims="time"),
            [np.sqrt(2 / np.pi)] * 3,
            (1 - 2 / np.pi) * np.eye(3),
        ),
    ],
)
def test_variables_over_time_come_from_their_priors(path, mean, covariance):
    drawn = paths(lambda y, x: normal(path(), y, 1e-9), z=np.array([-1.0, 0, -1, 3]))
    assert drawn[:, 0] == pytest.approx(drawn[:, 1], abs=1e-6)
    assert_moments(drawn[:, 0], mean, covariance)


@pytest.mark.parametrize("scale", [lambda values: values, np.log])
def test_lags_of_the_outcome_are_simulated(scale):
    drawn = scale(
        paths(lambda y, x: normal(pm.Normal("rho") * scale(y)[:, :-1], scale(y)[:, 1:], 1), rho=0.5)
    )
    assert_moments(
        drawn[:, 1], scale(5) * 0.5**AHEAD, [[1, 0.5, 0.25], [0.5, 1.25, 0.625], [0.25, 0.625, 1.3125]]
    )


def test_scales_stay_those_of_the_fit_and_covariates_follow_a_scenario():
    def body(y, x):
        trend = np.arange(y.shape[1]) / y.shape[1]
        normal(y.mean() + pm.Normal("b") * pm.Data("x", (x - x.mean()) / x.std()) + trend, y, 1e-9)

    future = (
        entry_of(in_a_model(body)).family.inputs[0].read(pd.DataFrame({"time": [2005], "x": [9.0]}), DATA)
    )
    later = np.array([[2, 9, 9], [6, 9, 9]])
    expected = VALUES.mean() + 2 * (later - X.mean()) / X.std() + (3 + AHEAD) / 4
    assert paths(body, inputs={"data.future": future}, b=2.0)[0] == pytest.approx(expected)


def test_an_outcome_built_from_other_distributions():
    drawn = paths(
        lambda y, x: pm.ZeroInflatedPoisson(
            "value", 0.5, pm.Gamma("rate", 1, 1, dims="unit")[:, None], observed=y, dims=GRID
        ),
        rate=[2.0, 6],
    )
    assert_marginals(drawn, [[1], [3]], [[1 + 1], [3 + 9]])
    assert_marginals(drawn == 0, *of_indicators(0.5 + 0.5 * np.exp([[-2], [-6]])))


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_gaps_in_the_outcome():
    data = data_adapters.read_macro(FRAME.assign(value=FRAME["value"].where(~FRAME.index.isin([1, 7]))))
    drawn = paths(
        lambda y, x: normal(pm.Normal("a", dims="unit")[:, None] + x, y),
        data,
        a=[0.0, 10],
        value_unobserved=[0.0, 0],
    )
    assert_marginals(drawn, [[2], [16]], 0.5**2)


PROCESSES = {
    "armax": lambda y, **more: Armax(
        "value", y, 1, intercept=0.0, ar=[[0.5]], variance=1, observed=y[:, 1:].ravel(), **more
    ),
    "components": lambda y, **more: ErrorComponents(
        "value",
        np.isfinite(y),
        slope=0.5,
        start_variance=1,
        shock_variance=1,
        noise_variance=1e-12,
        observed=y.ravel(),
        **more,
    ),
    "trend": lambda y, **more: SwitchingTrend(
        "value",
        np.zeros(y.size, int),
        level=0,
        level_spread=1,
        level_variance=1,
        noise_variance=1e-12,
        reversion=0.5,
        lengths=[y.shape[1]] * 2,
        observed=y.ravel(),
        **more,
    ),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_our_processes_go_on_from_their_last_state(name):
    drawn = paths(lambda y, x: PROCESSES[name](y, offset=pm.Normal("level")), level=1.0)
    assert_moments(
        drawn[:, 1], 1 + 4 * 0.5**AHEAD, [[1, 0.5, 0.25], [0.5, 1.25, 0.625], [0.25, 0.625, 1.3125]]
    )


FILE = """
import numpy as np
import pymc as pm
from os import getenv
from models.distributions import RegimePaths


def build(data, sd=1.0):
    "Two regimes."
    with pm.Model(coords={dim: data[dim].values for dim in ("unit", "time")}) as model:
        s = RegimePaths("s", np.full((2, 2, 2), 0.5), data.sizes["time"], dims=("unit", "time"))
        pm.Normal("value", pm.Normal("mean", [1, 4], 1)[s], sd, observed=data["value"].values, dims=("unit", "time"))
    return model
"""


def test_a_function_in_a_file_is_a_citizen(tmp_path):
    (tmp_path / "mine.py").write_text(FILE)
    FRAME.to_csv(tmp_path / "in.csv", index=False)
    keys, folder = [f"model={tmp_path}/mine.py:build", f"data={tmp_path}/in.csv"], tmp_path / "run"
    assert "prior.mean=" in succeeds(*keys, "--help").out
    succeeds(*keys, *SHORT, "model.sd=0.5", "prior.mean=Normal([1,4],0.5)", f"out={folder}")
    assert "could not be drawn" not in (folder / "report.html").read_text("utf-8")
    run = inference.load(folder)
    assert inference.forecast(run, horizon=3).forecast.draws.shape == (2, 20, 2, 3)
    means, paths = (
        run.groups["posterior"]["mean"].values[0, 0],
        np.array(list(itertools.product([0, 1], repeat=4))),
    )
    exact = special.logsumexp(
        stats.norm.logpdf(VALUES[:, None], means[paths], 0.5).sum(axis=2) + 4 * np.log(0.5), axis=1
    )
    assert compat.groups_of(run.idata)["log_likelihood"]["value"].values[0, 0] == pytest.approx(exact)
    assert (
        "crps" in succeeds(*keys, *SHORT, "task=backtest", "backtest.windows=1", f"out={tmp_path}/scores").out
    )
    assert "no function of the data, called getenv" in command(f"model={tmp_path}/mine.py:getenv").err
