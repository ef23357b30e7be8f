"""Future household counts for the population correction: a table, or the draws of a household model."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_adapters import InputError
from data_adapters.datasets import projections
from models.entry import Forecast


def read_counts(source: Any, data: xr.Dataset) -> xr.Dataset:
    if not isinstance(source, Forecast):
        return projections.read_household_counts(source, data)
    details = source.details
    if details is None or "households" not in details:
        raise InputError(
            "data.population names a run without household counts; give a household_shares run on a register"
        )
    households = details["households"].transpose("chain", "draw", "year", "type", "age")
    types, start = households["type"].values, details["age_start"].values
    cells = pd.DataFrame(
        {
            "type": np.repeat(types, start.size),
            "age_low": np.tile(start, types.size),
            "age_high": np.tile(start + details["age_width"].values, types.size),
        }
    )
    counts = households.to_numpy().reshape(-1, households.sizes["year"], len(cells))
    return projections.labelled_cells(cells).assign(
        count=(("path", "time", "cell"), counts), time=households["year"].values
    )


def read_mapping(source: Any, data: xr.Dataset) -> xr.Dataset:
    return projections.read_mapping(source, data)
