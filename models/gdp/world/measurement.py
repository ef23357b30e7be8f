"""How the data's growth rates follow from latent ones. In logs, they are moving sums."""

from typing import Any

import numpy as np
import xarray as xr

from data_adapters import InputError, periods
from data_adapters.errors import listing
from models.gdp.options import WorldOptions
from models.gdp.series import check, robust_sd

_MEANING = {
    "yoy": "growth on a year before",
    "period": "growth on the period before",
    "years": "growth of whole years, which are sums of latent quarters",
}


def to_logs(per_cent: np.ndarray) -> np.ndarray:
    return 100 * np.log1p(per_cent / 100)


def to_per_cent(logs: np.ndarray) -> np.ndarray:
    return 100 * np.expm1(logs / 100)


def settle(data: xr.Dataset, options: WorldOptions) -> WorldOptions:
    """With ``observed`` as the reader converted the levels, or else as the values look."""
    if options.observed != "auto":
        return options
    lag = periods.periods_per_year(data)
    yearly = lag > 1 and (data.attrs.get("growth") or _looks(data["value"].values, int(lag))) == "yoy"
    return options.model_copy(update={"observed": "yoy" if yearly else "period"})


def _looks(values: np.ndarray, lag: int) -> str:
    """A shock leaves growth on the period before after one period, and growth on a year before after a year."""
    changes = np.nan_to_num(np.diff(values))
    changes = changes.clip(*np.quantile(changes, [0.025, 0.975]))
    after_one, after_year = ((changes[:, each:] * changes[:, :-each]).sum() for each in (1, lag))
    return "yoy" if after_year < after_one else "period"


class Measurement:
    """Arrays are by unit and latent period."""

    def __init__(self, data: xr.Dataset, options: WorldOptions) -> None:
        check(data, options)
        self.data, self.kind, per_year = data, settle(data, options).observed, periods.periods_per_year(data)
        values = data["value"].values
        if self.kind == "years" and per_year != 1:
            raise InputError("model.observed=years needs a value for every year, and no more; leave it out")
        if (collapsed := (values <= -100).any(axis=1)).any():
            raise InputError(
                f"{listing(data['unit'].values[collapsed])} fall by 100% or more; check data.value"
            )
        self.split = 4 if self.kind == "years" else 1
        """Latent periods in one of the data's."""
        self.per_year = per_year * self.split
        year = np.ones(max(int(self.per_year), 1))
        # A year's level is the mean of its quarters', so its growth is a mean of their growth on a year before.
        self.window = {"yoy": year, "period": np.ones(1), "years": np.convolve(year, year) / 4}[self.kind]
        self.values = np.full((len(values), values.shape[1] * self.split), np.nan)
        self.values[:, self.split - 1 :: self.split] = logs = to_logs(values)
        self.seen = np.isfinite(self.values)
        self.centre = float(np.nanmedian(logs) / self.window.sum())
        changes = np.diff(logs)
        moving = self.kind == "yoy" and np.isfinite(changes).any()
        self.scale = (
            robust_sd(changes) / np.sqrt(2) if moving else robust_sd(logs) / np.linalg.norm(self.window)
        )
        """About the standard deviation of a latent rate."""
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

    @property
    def note(self) -> str:
        return f"Values are taken as {_MEANING[self.kind]} (model.observed={self.kind})."
