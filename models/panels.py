"""What the models of income and earnings panels share."""

from itertools import pairwise

import numpy as np
import xarray as xr


def to_logs(values: np.ndarray, data: xr.Dataset) -> np.ndarray:
    """Values in the units of the input as logs. Those at or below zero become NaN."""
    return values if data.attrs["logged"] else np.log(np.where(values > 0, values, np.nan))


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
