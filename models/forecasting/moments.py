"""What the families' predictive moments share. They are functions of a posterior draw alone."""

from typing import Any

import numpy as np
import xarray as xr

from models.entry import Fit
from models.summaries import thin

_DRAWS = 2000


class Still(np.random.Generator):
    """Its normal draws are their means, so a path of normal shocks that it continues is the expected one."""

    def __init__(self, bits: np.random.BitGenerator | None = None) -> None:
        super().__init__(bits or np.random.PCG64(0))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return super().normal(loc, np.zeros(np.shape(scale)), size)

    def standard_normal(self, size: Any = None, *_: Any, **__: Any) -> Any:
        return self.normal(size=size)


def judged_draws(fit: Fit) -> xr.Dataset:
    assert fit.posterior is not None
    return thin(fit.posterior, _DRAWS)


def some_of(count: int, most: int) -> np.ndarray:
    """Evenly spaced positions."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def as_moments(posterior: xr.Dataset, **quantities: np.ndarray) -> xr.Dataset:
    """From arrays whose first axis has the draws of all chains."""
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    return xr.Dataset(
        {
            name: (("chain", "draw", f"{name}_of"), np.reshape(each, (*shape, -1)))
            for name, each in quantities.items()
        }
    )
