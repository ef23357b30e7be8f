"""How the data's growth rates follow from latent ones. In logs, they are moving sums."""

from typing import Any

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from models.gdp.options import WorldOptions
from models.gdp.rates import kind_of, robust_sd
from models.gdp.series import usable_rates


def settle(data: xr.Dataset, options: WorldOptions) -> WorldOptions:
    return options.model_copy(update={"observed": kind_of(data, options)})


class Measurement:
    """Arrays are by unit and latent period."""

    def __init__(self, data: xr.Dataset, options: WorldOptions) -> None:
        self.data, self.rates = data, usable_rates(data, options)
        self.kind, per_year, logs = self.rates.kind, self.rates.per_year, self.rates.values
        if self.kind == "years" and per_year != 1:
            raise InputError("model.observed=years needs a value for every year, and no more; leave it out")
        self.split = 4 if self.kind == "years" else 1
        """Latent periods in one of the data's."""
        self.per_year = per_year * self.split
        year = np.ones(max(int(self.per_year), 1))
        # A year's level is the mean of its quarters', so its growth is a mean of their growth on a year before.
        self.window = np.convolve(year, year) / 4 if self.kind == "years" else np.ones(self.rates.lag)
        self.values = np.full((len(logs), logs.shape[1] * self.split), np.nan)
        self.values[:, self.split - 1 :: self.split] = logs
        self.seen = np.isfinite(self.values)
        self.centre = float(np.nanmedian(logs) / self.window.sum())
        changes = np.diff(logs)
        moving = self.kind == "yoy" and not self.rates.from_levels and np.isfinite(changes).any()
        self.scale = (
            robust_sd(changes) / np.sqrt(2) if moving else robust_sd(logs) / np.linalg.norm(self.window)
        )
        """About the standard deviation of a latent rate."""
        self.spreads = self.rates.spreads / (np.linalg.norm(self.window) if self.kind == "years" else 1)
        """The same for each unit."""
        usual = 3 if self.per_year > 1 else 1
        self.p, self.r = (usual if given is None else given for given in (options.p, options.r))

    @property
    def dim(self) -> str:
        """Of the latent periods."""
        return "time" if self.split == 1 else "period"

    @property
    def coords(self) -> dict[str, Any]:
        found = {dim: self.data[dim].values for dim in ("unit", "time")}
        if self.split > 1:
            found["period"] = periods.labels_of(12 * found["time"][0] + 3 * np.arange(self.seen.shape[1]), 3)
        return found

    @property
    def observation_labels(self) -> dict[str, np.ndarray]:
        unit, period = np.nonzero(self.seen)
        return {
            "country": self.data["unit"].values[unit],
            "date": self.data["time"].values[period // self.split],
        }
