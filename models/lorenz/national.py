"""The curve of all regions together, from their curves, mean incomes and sizes."""

import numpy as np
import xarray as xr

from models.lorenz.curves import grid_of, with_ends
from models.panels import carry


def pooled_curve(curves: np.ndarray, people: np.ndarray, means: np.ndarray) -> np.ndarray:
    """From (..., region, p) to (..., p). Each straight piece is a class of people with one income."""
    shares = np.diff(with_ends(curves))
    mass = np.repeat(people / people.sum(), shares.shape[-1]) / shares.shape[-1]
    grid, found = grid_of(curves.shape[-1]), np.empty((*curves.shape[:-2], curves.shape[-1]))
    for at in np.ndindex(found.shape[:-1]):
        incomes = (shares[at] * means[:, None]).ravel()
        order = incomes.argsort()
        below, income = (np.append(0, each[order].cumsum()) for each in (mass, mass * incomes))
        found[at] = np.interp(grid, below, income / income[-1])
    return found


def national_curves(data: xr.Dataset, draws: xr.DataArray) -> xr.DataArray | None:
    """(chain, draw, time, p), with each region's last mean income and size. None unless all of several have them."""
    if "mean" not in data or "people" not in data or data.sizes["unit"] < 2:
        return None
    people, means = (carry(data[name].values)[:, -1] for name in ("people", "mean"))
    if np.isnan(people * means).any():
        return None
    regions = draws.transpose("chain", "draw", "time", "unit", "p")
    return regions.isel(unit=0, drop=True).copy(data=pooled_curve(regions.values, people, means))
