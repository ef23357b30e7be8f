"""A log likelihood for each unit at some of the draws, in the form that ``az.loo`` and ``az.compare`` take."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from models.entry import Fit
from models.forecasting.draws import Draws
from models.summaries import thin

_FEWEST, _MOST = 24, 1000


def by_unit(
    fit: Fit, name: str, units: np.ndarray, terms: Callable[[Draws], np.ndarray], affordable: int = _MOST
) -> xr.Dataset:
    """``terms`` gives one draw's. The attribute ``error`` is a term's Monte Carlo error: its root mean square in a repeat."""
    assert fit.posterior is not None
    posterior, rng = thin(fit.posterior, int(np.clip(affordable, _FEWEST, _MOST))), np.random.default_rng(0)
    coords = {"chain": posterior["chain"].values, "draw": posterior["draw"].values, "unit": units}
    found = np.empty([len(labels) for labels in coords.values()])

    def at(chain: int, draw: int) -> np.ndarray:
        return terms(Draws(fit.model, posterior.isel(chain=[chain], draw=[draw]), rng))

    for chain, draw in np.ndindex(found.shape[:2]):
        found[chain, draw] = at(chain, draw)
    repeated = np.array([at(chain, -1) for chain in range(len(found))])
    error = float(np.sqrt(np.mean((repeated - found[:, -1]) ** 2) / 2))
    return xr.Dataset({name: (tuple(coords), found)}, coords, {"error": error})
