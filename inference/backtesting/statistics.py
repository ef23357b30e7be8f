"""Forecasts of a cross-section's statistics, such as its median, and of counts, against those of the outcomes."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from inference.backtesting.losses import score_segment
from models.entry import Scoring
from models.summaries import by_and_group, summarise, summary_table

SEGMENT, GROUPS = "distribution", "groups"


def beside_actual(draws: xr.DataArray, actual: xr.DataArray, horizons: dict[object, int]) -> pd.DataFrame:
    """``actual`` is by time and the draws' other keys, and ``horizons`` are by period."""
    actual = actual.sel(time=list(horizons)).transpose("time", ...)
    table = summary_table(summarise(draws.reindex_like(actual)).transpose(*actual.dims, ...))
    table.insert(1, "horizon", table["time"].map(horizons))
    table.insert(actual.ndim + 1, "actual", actual.to_numpy().ravel())
    return table


def of_groups(draws: xr.DataArray, actual: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The draws and outcomes of the groups that have both."""
    draws = draws.rename(group_statistic="statistic").reset_coords(drop=True)
    actual = actual.isel(group=np.isin(actual["group"], draws["group"]))
    return draws.sel(group=actual["group"].values, statistic=actual["statistic"].values), actual


def groups_beside_actual(
    draws: xr.DataArray, actual: xr.DataArray, horizons: dict[object, int]
) -> pd.DataFrame:
    """Only the rows that have an outcome."""
    table = by_and_group(beside_actual(draws, actual.reset_coords(drop=True), horizons), actual)
    return table.dropna(subset="actual").reset_index(drop=True)


def counts_beside_actual(
    compared: Mapping[str, tuple[xr.DataArray, xr.DataArray]], horizons: dict[object, int]
) -> pd.DataFrame:
    """Each segment's draws and outcomes in one table, with a row's keys joined as its ``statistic``."""
    tables = []
    for segment, (draws, actual) in compared.items():
        table, keys = beside_actual(draws, actual, horizons), [dim for dim in actual.dims if dim != "time"]
        table.insert(2, "segment", segment)
        table.insert(3, "statistic", table[keys].astype(str).agg(" ".join, axis=1) if keys else "all")
        tables.append(table.drop(columns=keys))
    return pd.concat(tables, ignore_index=True)


def scores(
    draws: xr.DataArray, actual: xr.DataArray, horizons: dict[object, int], segment: str
) -> Iterator[dict]:
    """Relative to the outcome, so that money and shares, or large and small counts, can be averaged."""
    for time, horizon in horizons.items():
        outcome = actual.sel(time=time, drop=True).where(lambda own: own > 0)
        with np.errstate(invalid="ignore"):
            relative = draws.sel(time=time, drop=True) / outcome
        # A ratio of shares, or a small group's statistic, need not exist in every draw.
        outcome = outcome.where(relative.notnull().all(["chain", "draw"]))
        for row in score_segment(relative, outcome / outcome, Scoring(), xr.Dataset(), segment):
            yield {"horizon": horizon, **row}
