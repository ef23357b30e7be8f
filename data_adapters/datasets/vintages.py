"""Figures as they were published. A dataset holds the latest, and all of them as ``vintages``.

That has the dimensions (vintage, series, unit, reference), where a series is one of the dataset's variables and the
reference periods stand apart from ``time``, which only the latest vintage decides.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

DIMS = ("vintage", "series", "unit", "reference")


def standing(published: np.ndarray) -> np.ndarray:
    """What stood after each vintage, from the figures that each lists.

    A vintage replaces a series whole, since levels in different prices must not be spliced. But a table lists only
    the changes unless its vintages so far mostly restate the series: they list over half of it, with figures repeated.
    """
    found, restating = published.copy(), 0
    for before, now in pairwise(found):
        absent = np.isnan(now)
        listed = ~absent.all(axis=-1, keepdims=True)
        known = np.isfinite(before) & listed
        most = bool(2 * (known & ~absent).sum() > known.sum())
        restating += most and bool((before == now).any())
        np.copyto(now, before, where=~listed if restating > 0 else absent)
        restating -= bool(known.any()) and not most
    return found


def first_origin(data: xr.Dataset) -> Any:
    """The last period of the earliest vintage. For earlier origins the figures of the day are lost."""
    known = data["vintages"].sel(series="value").notnull().any("unit").values
    return data["reference"].values[np.flatnonzero(known[known.any(axis=1)][0])[-1]]


def as_published(data: xr.Dataset, origin: Any) -> xr.Dataset:
    """The data up to a period, from the first vintage that has it."""
    table = data["vintages"].isel(reference=slice(data.indexes["reference"].get_loc(origin) + 1))
    known = table.sel(series="value").notnull().any("unit").values
    vintage = int(known[:, -1].argmax())
    own = table.isel(vintage=vintage, reference=slice(known[vintage].argmax(), None))
    past = data.drop_dims(["vintage", "series", "reference"]).reindex(time=own["reference"].values)
    for name, values in zip(own["series"].values, own.values, strict=True):
        past[name] = past[name].copy(data=values)
    if "level_vintages" in data:
        levels = data["level_vintages"].isel(vintage=vintage).sel(reference=own["reference"])
        past["level"] = past["level"].copy(data=levels.values)
    return past.assign(present=past["value"].notnull())


def first_releases(data: xr.Dataset) -> xr.DataArray:
    """``value`` as it was first published."""
    values = data["vintages"].sel(series="value", reference=data["time"].values).values
    return data["value"].copy(
        data=np.take_along_axis(values, np.isfinite(values).argmax(axis=0)[None], axis=0)[0]
    )
