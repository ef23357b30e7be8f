"""Periods on a regular grid."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from data_adapters.errors import InputError


def later_periods(data: xr.Dataset, count: int) -> np.ndarray:
    return data["time"].values[-1] + data.attrs["step"] * np.arange(1, count + 1)


def periods_per_year(data: xr.Dataset) -> float:
    return 1 / data.attrs["step"]


def as_years(labels: Iterable) -> np.ndarray:
    try:
        return np.array([int(label) for label in labels], float)
    except ValueError as error:
        raise InputError(f"a period is not a year: {error}") from None


def steps_from_start(data: xr.Dataset, labels: Iterable) -> np.ndarray:
    steps, off = np.divmod(as_years(labels) - data["time"].values[0], data.attrs["step"])
    if off.any():
        raise InputError(
            f"{list(labels)[off.argmax()]} is not on the data's grid of {data.attrs['step']} year(s)"
        )
    return steps.astype(int)
