"""Run ARMAX recursions forward from each series' last value."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from data_adapters import periods
from models.entry import Forecast


@dataclass(frozen=True)
class Paths:
    """Arrays (draw, unit, ...) over the past periods and the future ones."""

    values: np.ndarray
    """Known before ``stop``."""
    errors: np.ndarray
    """With q more periods in front."""
    drift: np.ndarray
    """The intercept with the indicators' effect."""
    ar: np.ndarray
    ma: np.ndarray
    stop: np.ndarray
    """(unit,)"""

    def completed(self) -> np.ndarray:
        values, p, q = self.values.copy(), self.ar.shape[-1], self.ma.shape[-1]
        for t in range(self.stop.min(), values.shape[-1]):
            new = (
                self.drift[..., t]
                + self.errors[..., t + q]
                + (self.errors[..., t : t + q] * self.ma[..., ::-1]).sum(-1)
            )
            new += (values[..., t - p : t] * self.ar[..., ::-1]).sum(axis=-1)
            values[..., t] = np.where(t >= self.stop, new, values[..., t])
        return values


def as_forecast(
    data: xr.Dataset, draws: np.ndarray, notes: list[str], details: xr.Dataset | None = None
) -> Forecast:
    """From (chain, draw, unit, period ahead)."""
    coords = {"unit": data["unit"].values, "time": periods.later_periods(data, draws.shape[-1])}
    return Forecast(
        xr.DataArray(draws, coords, ("chain", "draw", "unit", "time")), details=details, notes=notes
    )


def autocorrelations(residuals: np.ndarray, lags: int = 12) -> np.ndarray:
    """From (..., period), NaN where there is none, to (..., lag)."""
    centred = np.nan_to_num(residuals - np.nanmean(residuals, axis=-1, keepdims=True))
    products = [(centred[..., lag:] * centred[..., :-lag]).sum(axis=-1) for lag in range(1, lags + 1)]
    return np.stack(products, axis=-1) / np.maximum((centred**2).sum(axis=-1, keepdims=True), 1e-300)
