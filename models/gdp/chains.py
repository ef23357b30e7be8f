"""The order of a chain's regimes, and where a backtest's next chain starts."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import xarray as xr

from models.entry import Fit
from models.forecasting.symmetry import same_density


def order_regimes(fit: Fit) -> xr.Dataset:
    """Regime 1 has the lowest intercept, unless the graph tells the regimes apart."""
    posterior = fit.posterior
    assert posterior is not None
    if not {"intercept", "transition", "regimes"} <= set(posterior) or posterior["intercept"].ndim != 4:
        return posterior
    last = posterior.isel(chain=[-1], draw=[-1])
    rolled = np.broadcast_to(np.roll(np.arange(last["intercept"].shape[-1]), 1), last["intercept"].shape)
    if not same_density(fit.model, fit.model.basic_RVs, last, _permuted(last, rolled)):
        return posterior
    return _permuted(posterior, posterior["intercept"].to_numpy().argsort(axis=-1))


def _permuted(posterior: xr.Dataset, order: np.ndarray) -> xr.Dataset:
    rows = np.take_along_axis(posterior["transition"].to_numpy(), order[..., None], axis=-2)
    relabelled = {
        "intercept": np.take_along_axis(posterior["intercept"].to_numpy(), order, axis=-1),
        "transition": np.take_along_axis(rows, order[..., None, :], axis=-1),
        "regimes": np.take_along_axis(
            order.argsort(axis=-1).astype("int16"), posterior["regimes"].to_numpy(), axis=-1
        ),
    }
    return posterior.assign({name: posterior[name].copy(data=values) for name, values in relabelled.items()})


def warm_start(last: Mapping[str, np.ndarray], model: pm.Model) -> Mapping[str, np.ndarray]:
    """The last draw, with its final period repeated. If a country has joined, only what they share."""
    start = {}
    for name, values in last.items():
        if model.named_vars.get(name) not in model.free_RVs:
            continue
        dims = model.named_vars_to_dims.get(name, ())
        lacking = [len(model.coords[dim]) - size for dim, size in zip(dims, values.shape, strict=True)]
        if all(
            count == 0 or (dim in ("time", "period") and count > 0)
            for dim, count in zip(dims, lacking, strict=True)
        ):
            start[name] = np.pad(values, [(0, count) for count in lacking], "edge") if dims else values
    return start
