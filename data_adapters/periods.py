"""The regular grid of periods that every dataset has. Years are whole numbers; others are ``2018Q4`` or ``2018-10``."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from data_adapters.cells.dates import Periods, parse_periods
from data_adapters.errors import InputError


def labels_of(start: np.ndarray, months: int) -> np.ndarray:
    if months == 12:
        return np.asarray(start) // 12
    pattern = "{}Q{}" if months == 3 else "{}-{:02}"
    return np.array([pattern.format(each // 12, each % 12 // months + 1) for each in start], object)


def later_periods(data: xr.Dataset, count: int) -> np.ndarray:
    """The labels of the ``count`` periods after the data."""
    [last], months = parsed(data["time"].values[-1:])
    return labels_of(last + months * int(data.attrs["step"]) * np.arange(1, count + 1), months)


def periods_per_year(data: xr.Dataset) -> float:
    return 12 / (parsed(data["time"].values[:1]).months * int(data.attrs["step"]))


def as_years(labels: Iterable) -> np.ndarray:
    """Positions on an axis of years: 2018Q4 is 2018.75."""
    return parsed(labels).start / 12


def steps_from_start(data: xr.Dataset, labels: Iterable) -> np.ndarray:
    labels = list(labels)
    ([first], months), given = parsed(data["time"].values[:1]), parsed(labels)
    steps, off = np.divmod(given.start - first, months * int(data.attrs["step"]))
    if labels and (off.any() or given.months != months):
        shown = ", ".join(map(str, [*data["time"].values, *later_periods(data, 2)][:3]))
        raise InputError(f"{labels[off.argmax()]} is not among the data's periods, which run {shown}, ...")
    return steps


def parsed(labels: Iterable) -> Periods:
    return parse_periods([str(label) for label in labels])


def span(data: xr.Dataset, has_data: np.ndarray | np.bool_) -> str:
    """The periods, and those in which nothing was read."""
    times = data["time"].values
    text = f"{times[0]} to {times[-1]}" if times.size > 1 else str(times[0])
    if data.attrs["step"] > 1:
        text += f" in steps of {data.attrs['step']}"
    empty = times[~has_data]
    shown = ", ".join(map(str, empty[:8])) + (", ..." if empty.size > 8 else "")
    return text + (f" (no data for {shown})" if empty.size else "")
