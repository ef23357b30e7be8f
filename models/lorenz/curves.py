"""Lorenz curves on an even interior grid, their logits, and measures of inequality. The grid is the last axis."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, special

from data_adapters import InputError
from data_adapters.errors import listing
from models.lorenz.interpolation import smooth_curves
from models.numerics.convex import convex_minorant

FLOOR = 1e-4
"""No curve is let below this times the diagonal, where zeros would leave it without a logit."""
_SMOOTHING, _REPAIRS = 0.06, 2


def grid_of(points: int) -> np.ndarray:
    return np.arange(1, points + 1) / (points + 1)


def curves_on_grid(data: xr.Dataset, grid: int = 99) -> xr.DataArray:
    """(unit, time, p), NaN for a missing wave. Records give straight pieces, and brackets or shares a smooth curve."""
    p, population, income = grid_of(grid), data["population"].values, data["income"].values
    curves, present = np.full((*population.shape[:2], grid), np.nan), data["present"].values
    if "slope" in data:
        curves[present] = smooth_curves(
            p, population[present], income[present], data["slope"].values[present]
        )
    else:
        for cell in zip(*np.nonzero(present), strict=True):
            curves[cell] = np.interp(p, population[cell], income[cell])
    return xr.DataArray(curves, {"unit": data["unit"].values, "time": data["time"].values, "p": p})


def outcomes(data: xr.Dataset, options: Any) -> xr.DataArray:
    curves = curves_on_grid(data, options.grid)
    return curves.clip(FLOOR * curves["p"]).transpose("unit", "p", "time")


def with_ends(curves: np.ndarray) -> np.ndarray:
    return np.pad(curves, [(0, 0)] * (curves.ndim - 1) + [(1, 1)], constant_values=(0, 1))


def gini(curves: np.ndarray) -> np.ndarray:
    """Of the straight pieces between the grid's points."""
    return 1 - (2 * np.sum(curves, axis=-1) + 1) / (np.shape(curves)[-1] + 1)


def share_density(curves: np.ndarray) -> np.ndarray:
    """The slope of each piece, ends included: income there over mean income."""
    return np.diff(with_ends(np.asarray(curves))) * (np.shape(curves)[-1] + 1)


def income_share(curves: np.ndarray, low: float, high: float) -> np.ndarray:
    """The share of income of those between two population shares: 0.9 and 1 for the top tenth."""
    whole = with_ends(np.asarray(curves))
    places = np.arange(whole.shape[-1])
    below, upto = (np.maximum(1 - np.abs(places - share * places[-1]), 0) for share in (low, high))
    return whole @ (upto - below)


def inequality(curves: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "gini": gini(curves),
        "bottom50_share": income_share(curves, 0, 0.5),
        "top10_share": income_share(curves, 0.9, 1),
    }


def as_lorenz(logits: np.ndarray) -> np.ndarray:
    """Increasing, convex and under the diagonal, whatever the logits.

    The convex hull only ever lowers a curve, which would overstate inequality. So what it takes away is
    smoothed and given back in logits, and the hull is taken again.
    """
    wanted, width = special.expit(np.clip(logits, -600, 30)), int(_SMOOTHING * logits.shape[-1]) * 2 + 1
    response, shift = _smoothed(wanted * (1 - wanted), width) + 1e-12, np.zeros(())
    hull = convex_hull(wanted)
    for _ in range(_REPAIRS):
        shift = shift + np.clip(_smoothed(wanted - hull, width) / response, -1, 1)
        hull = convex_hull(special.expit(np.clip(logits + shift, -600, 30)))
    return hull


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(values, width), width)


def convex_hull(curves: np.ndarray) -> np.ndarray:
    """The highest Lorenz curve that lies nowhere above each of these."""
    whole = with_ends(curves)
    hull = convex_minorant(np.linspace(0, 1, whole.shape[-1]), whole.reshape(-1, whole.shape[-1]))
    # Rounding can leave a straight hull a hair above the diagonal.
    return np.minimum(hull.reshape(whole.shape)[..., 1:-1], grid_of(curves.shape[-1]))


def divergences(draws: np.ndarray, actual: np.ndarray) -> dict[str, float]:
    """The paper's symmetric Kullback-Leibler and geometric Jensen-Shannon scores of the mean curve, times 100."""
    mean = draws.mean(axis=0, dtype=float)
    middle = np.sqrt(mean * actual)
    return {
        "kld": 100 * float(np.mean(special.rel_entr(actual, mean) + special.rel_entr(mean, actual))),
        "jsd": 50 * float(np.mean(special.rel_entr(actual, middle) + special.rel_entr(mean, middle))),
    }


class Waves:
    """The logits (region, period, p), NaN where there is no curve."""

    def __init__(self, data: xr.Dataset, grid: int, fewest: int) -> None:
        self.data, self.seen = data, data["present"].values
        self.waves = np.flatnonzero(self.seen.any(axis=0))
        if self.waves.size < fewest:
            raise InputError(f"this model needs at least {fewest} waves, and the data have {self.waves.size}")
        if self.seen.sum(axis=1).max() < 2:
            raise InputError("no region has two waves, so nothing shows how curves change; check data.unit")
        curves, floor = curves_on_grid(data, grid).values, FLOOR * grid_of(grid)
        self.logits = special.logit(np.maximum(curves, floor))
        self.notes = []
        if flat := int((curves < floor).sum()):
            self.notes.append(
                f"{flat:,} grid point(s) at or near zero income are raised to {FLOOR:g} of the diagonal."
            )
        if (few := data["unit"].values[self.seen.sum(axis=1) < 2]).size:
            self.notes.append(
                f"{listing(few)}: only one wave, so the forecast rests on the other regions' changes."
            )

    def filled(self) -> np.ndarray:
        """(region, wave, p), with a region's missing waves interpolated in time and held at its ends."""
        weights = [
            np.array([np.interp(self.waves, np.flatnonzero(own), unit) for unit in np.eye(own.sum())]).T
            for own in self.seen
        ]
        return np.array(
            [mix @ logits[own] for mix, logits, own in zip(weights, self.logits, self.seen, strict=True)]
        )
