"""A forecast's histograms of log income, made ready to draw."""

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d


class Densities:
    def __init__(self, details: xr.Dataset) -> None:
        self.edges = details["edges"].to_numpy()
        overall = details["density"].mean("time").to_numpy()
        self.range = (
            float(np.exp(self.quantile(overall, 0.002))),
            float(np.exp(self.quantile(overall, 0.998))),
        )

    def density(self, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Incomes and the density of their logs, smoothed since people report round numbers."""
        return np.exp((self.edges[1:] + self.edges[:-1]) / 2), gaussian_filter1d(
            _with_income(mass) / np.diff(self.edges), 3
        )

    def quantile(self, mass: np.ndarray, share: float) -> float:
        """In logs, among those with an income; NaN if there are none."""
        mass = _with_income(mass)
        return (
            float(np.interp(share * mass.sum(), np.append(0, np.cumsum(mass)), self.edges))
            if mass.sum() > 0
            else np.nan
        )


def _with_income(mass: np.ndarray) -> np.ndarray:
    return np.append(0, mass[1:])


def money_axis(ax: Axes, limits: tuple[float, float]) -> None:
    ax.set(xscale="log", xlabel="income")
    if np.isfinite(limits).all():
        ax.set_xlim(limits)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3), numticks=8))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
