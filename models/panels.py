"""What the models of income and earnings panels share."""

from itertools import pairwise

import numpy as np
import xarray as xr

_LEAST_OF_RECENT, _LEAST_OF_LARGEST = 0.75, 0.2
_SCORED_FLOOR = 0.01
"""As a share of the median."""


def to_logs(values: np.ndarray, data: xr.Dataset) -> np.ndarray:
    """Values in the units of the input as logs. Those at or below zero become NaN."""
    return values if data.attrs["logged"] else np.log(np.where(values > 0, values, np.nan))


def has_no_income(data: xr.Dataset) -> np.ndarray:
    """(unit, time): whether a value is zero. A negative one counts as zero."""
    # A stored run that took zeros for missing values is marked when its folder is opened.
    if "value" not in data or data.attrs["logged"] or data.attrs.get("zeros_missing"):
        return np.zeros(data["present"].shape, bool)
    return data["value"].values <= 0


def outcomes(data: xr.Dataset, options: object = None) -> xr.DataArray:
    """The values, with negative ones as zero."""
    return data["value"].where(~has_no_income(data), 0)


def to_scored_logs(values: np.ndarray, data: xr.Dataset) -> np.ndarray:
    """Logs in which all below a floor count as the floor, so that zeros can be scored.

    The floor is a hundredth of the median positive value, in the period in which that is lowest.
    """
    if data.attrs["logged"] or data.attrs.get("zeros_missing"):
        return to_logs(values, data)
    medians = [np.median(own[own > 0]) for own in data["value"].values.T if (own > 0).any()]
    return np.log(np.maximum(values, _SCORED_FLOOR * min(medians, default=1)))


def last_full_wave(sizes: np.ndarray) -> int:
    """The last period with at least three quarters of each of the two waves before it, and a fifth of the largest."""
    if not (waves := np.flatnonzero(sizes)).size:
        return len(sizes) - 1
    own = np.pad(sizes[waves], (2, 0))
    least = np.maximum(_LEAST_OF_RECENT * np.maximum(own[:-2], own[1:-1]), _LEAST_OF_LARGEST * own.max())
    return int(waves[own[2:] >= least][-1])


def at_cap(data: xr.Dataset) -> np.ndarray:
    """(unit, time): whether a value is top-coded."""
    if "top_code" not in data or "value" not in data:
        return np.zeros(data["present"].shape, bool)
    return data["value"].values >= data["top_code"].values


def missing(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) if values.dtype.kind == "f" else values < 0


def carry(values: np.ndarray) -> np.ndarray:
    """Fill each row's missing values forwards, and then its leading ones backwards."""
    filled, forwards = values.copy(), range(values.shape[1])
    for order in (forwards, forwards[::-1]):
        for source, target in pairwise(order):
            np.copyto(filled[:, target], filled[:, source], where=missing(filled[:, target]))
    return filled


def below_caps(draws: xr.DataArray, later: xr.Dataset) -> xr.DataArray:
    if "top_code" not in later:
        return draws
    caps = later["top_code"].reindex(unit=draws["unit"].values, time=draws["time"].values).fillna(np.inf)
    return draws.copy(data=np.minimum(draws.to_numpy(), caps.to_numpy()))
