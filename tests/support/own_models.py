"""Forecast a user's model from a posterior that is made by hand, and compare with a simulation in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import data_adapters
import inference
from models import Fit, Request
from models.own import entry_of
from tests.support.moments import LEAST_ESS
from tests.support.oracles import assert_unbiased

GRID = ("unit", "time")


def table(y, **covariates):
    units, periods = y.shape
    columns = {name: np.broadcast_to(each, y.shape).ravel() for name, each in covariates.items()}
    keys = {"unit": np.repeat([f"u{at:02}" for at in range(units)], periods)}
    keys["time"] = np.tile(np.arange(2000, 2000 + periods), units)
    return data_adapters.read_macro(pd.DataFrame(keys | {"value": y.ravel()} | columns))


def seen_as(data):
    """The data under short names."""
    y, found = data["value"].values, {each.name: each.values for each in data_adapters.covariates(data)}
    units, periods = y.shape
    return SimpleNamespace(
        y=y, U=units, T=periods, t=np.arange(periods), year=data["time"].values, data=data, **found
    )


def in_a_model(body):
    def build(data):
        with pm.Model(coords={dim: data[dim].values for dim in GRID}) as model:
            body(seen_as(data))
        return model

    return build


def draws_about(values, count):
    """Draws (draw, *shape) that differ a little, so that a forecast that mixed them up would show it."""
    rng = np.random.default_rng(1)
    return {
        name: np.multiply.outer(rng.uniform(0.9, 1.1, count), each)
        if np.asarray(each).dtype.kind == "f"
        else np.tile(each, (count, *[1] * np.ndim(each)))
        for name, each in values.items()
    }


def forecast(body, data, draws, horizon, future=None):
    count = len(next(iter(draws.values())))
    named = {
        name: (("chain", "draw", *(f"{name} {axis}" for axis in range(1, each.ndim))), each[None])
        for name, each in draws.items()
    }
    entry, posterior = entry_of(in_a_model(body)), xr.Dataset(named, {"chain": [0], "draw": np.arange(count)})
    inputs = (
        {} if future is None else {"data.future": entry.family.inputs[0].read(pd.DataFrame(future), data)}
    )
    return entry.forecast(
        Fit(data, None, posterior, entry.build), Request(horizon, inputs=inputs), np.random.default_rng(0)
    )


def simulate(law, data, draws, horizon):
    """(draw, unit, period ahead) of ``law(s)``, which gives the next outcome and may keep its states in ``s``.

    ``s`` has the parameters, of which a scalar is (draw, 1), and the fitted data as ``past``. ``y`` is the list of
    outcomes so far, ``t`` the period, ``x`` the covariate's last value, and ``e()`` a shock for each draw and unit.
    """
    past, rng, count = seen_as(data), np.random.default_rng(2), len(next(iter(draws.values())))
    s = SimpleNamespace(**{name: each[:, None] if each.ndim == 1 else each for name, each in draws.items()})
    s.past, s.rng, s.shape = past, rng, (count, past.U)
    s.e, s.common = (lambda: rng.normal(size=s.shape)), (lambda: rng.normal(size=(count, 1)))
    s.y, s.x = [np.broadcast_to(each, s.shape) for each in past.y.T], getattr(past, "x", past.y)[:, -1]
    first = int(np.isfinite(past.y[:, ::-1]).argmax(axis=1).max())
    del s.y[past.T - first :]
    for s.t in range(past.T - first, past.T + horizon):
        drawn = np.broadcast_to(law(s), s.shape)
        s.y.append(np.where(np.isnan(past.y[:, s.t]), drawn, past.y[:, s.t]) if s.t < past.T else drawn)
    return np.stack(s.y[past.T :], axis=-1)


def assert_same_law(got, wanted):
    """Draw by draw: the means, and the spreads of the values, their changes over time and their sums over units."""
    assert got.shape == wanted.shape
    centre = wanted.mean(axis=0)

    def statistics(paths):
        paths = paths - centre
        spread = (paths, np.diff(paths, axis=2), paths.sum(axis=1))
        return np.hstack([each.reshape(len(paths), -1) for each in (paths, *map(np.abs, spread))])

    # The differences are independent, whatever posterior draws the two share. The floor covers rounding errors.
    ours, exact = statistics(got), statistics(wanted)
    largest_error = np.sqrt(2 * exact.var(axis=0) / LEAST_ESS) + 1e-6
    assert_unbiased(ours - exact, 0, 1e-6, largest_error=largest_error)


def assert_right(body, law, data, values, horizon=3, count=1000, future=None):
    draws = draws_about(values, count)
    made = forecast(body, data, draws, horizon, future)
    assert_same_law(made.draws.values[0], simulate(law, data, draws, horizon))
    return made


def assert_refused(body, data, cause, horizon=3, **more):
    """Before sampling: so many draws would be refused next, for want of memory."""
    with pytest.raises(data_adapters.InputError, match=cause):
        inference.fit(in_a_model(body), data, horizon=horizon, draws=10**12, progress=False, **more)
