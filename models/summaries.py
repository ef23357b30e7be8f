"""The mean and quantiles by which every table summarises draws."""

import numpy as np
import pandas as pd
import xarray as xr

QUANTILES = {"q05": 0.05, "q10": 0.10, "q25": 0.25, "q50": 0.50, "q75": 0.75, "q90": 0.90, "q95": 0.95}
SUMMARIES = ("mean", *QUANTILES)


def summarise_samples(samples: np.ndarray) -> np.ndarray:
    """Replace the last axis, of draws, by one of `SUMMARIES`."""
    quantiles = np.quantile(samples, list(QUANTILES.values()), axis=-1)
    return np.stack([samples.mean(axis=-1, dtype=float), *quantiles], axis=-1)


def summarise(draws: xr.DataArray) -> xr.DataArray:
    """Replace the ``chain`` and ``draw`` dimensions by a last one, ``summary``."""
    summary = xr.apply_ufunc(
        lambda values: summarise_samples(values.reshape(*values.shape[:-2], -1)),
        draws,
        input_core_dims=[["chain", "draw"]],
        output_core_dims=[["summary"]],
    )
    return summary.assign_coords(summary=list(SUMMARIES))


def thin(draws: xr.Dataset, total: int) -> xr.Dataset:
    """Evenly spaced draws of every chain, about ``total`` in all."""
    each = min(draws.sizes["draw"], max(1, -(-total // draws.sizes["chain"])))
    return draws.isel(draw=np.linspace(0, draws.sizes["draw"] - 1, each).round().astype(int))


def summary_table(summary: xr.DataArray) -> pd.DataFrame:
    """A row for each combination of the other dimensions, in their order, and a column for each summary."""
    summary = summary.transpose(..., "summary")
    table = pd.DataFrame(summary.to_numpy().reshape(-1, summary.shape[-1]), columns=summary["summary"].values)
    keys = pd.MultiIndex.from_product([summary[dim].values for dim in summary.dims[:-1]])
    for position, dim in enumerate(summary.dims[:-1]):
        table.insert(position, dim, keys.get_level_values(position))
    return table


def by_and_group(table: pd.DataFrame, source: xr.DataArray) -> pd.DataFrame:
    """With the column ``group`` parted into the coordinates ``by`` and ``label`` that ``source`` has along it."""
    place = source.indexes["group"].get_indexer(table["group"])
    table = table.assign(group=source["label"].values[place])
    table.insert(table.columns.get_loc("group"), "by", source["by"].values[place])
    return table
