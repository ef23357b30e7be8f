"""Draws of the states that a `StateSpace` integrates out."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.basic import Variable

from models.forecasting.draws import Draws
from models.graph.structure import arguments, family
from models.processes.growth.distribution import FILTERS


def each_draw(draws: Draws, rv: Variable) -> Iterator[SimpleNamespace]:
    """A variable's ``value`` and arguments."""
    given = {name: draws.value(each) for name, each in {"value": rv, **arguments(rv)}.items()}
    for draw in range(draws.count):
        yield SimpleNamespace(**{name: each[draw % len(each), ...] for name, each in given.items()})


def smoothed_states(
    model: pm.Model, posterior: Any, name: str, *, seed: int | np.random.Generator | None = None
) -> xr.DataArray:
    """For each draw of ``idata.posterior``, one of the states of the variable ``name`` given all its values.

    The dimensions are (chain, draw, unit, time, state). The state of a `LatentGrowth` is the latest rates, newest
    first, and then the next period's intercept; it is NaN before a unit's first value.
    """
    if name not in model or family(rv := model[name]) not in FILTERS:
        raise ValueError(f"{name} is not a StateSpace or LatentGrowth variable of the model")
    found, rng = [], np.random.default_rng(seed)
    for given in each_draw(Draws(model, posterior, rng), rv):
        own = FILTERS[family(rv)](given)
        found.append(own.states(rng)[:, 1:])
        found[-1][np.arange(own.values.shape[1]) < own.system.first[:, None]] = np.nan
    states = np.reshape(found, (posterior.sizes["chain"], posterior.sizes["draw"], *found[0].shape))
    coords = {dim: posterior[dim].values for dim in ("chain", "draw")}
    for dim, size in zip(("unit", "time"), states.shape[2:], strict=False):
        coords |= {dim: list(labels)} if len(labels := model.coords.get(dim) or ()) == size else {}
    return xr.DataArray(states, coords, ("chain", "draw", "unit", "time", "state"), name=name)
