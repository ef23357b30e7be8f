"""Further files about the countries of a growth model: paths that some will take, and weights."""

from typing import Any

import numpy as np
import xarray as xr

from data_adapters import periods
from data_adapters.datasets import sides
from data_adapters.datasets.grid import Grid
from data_adapters.datasets.series import UNIT_NAMES, VALUE_NAMES, as_growth, open_series, read_series
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table
from data_adapters.layouts.opening import open_table
from data_adapters.options import MacroOptions


def read_given(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """Later growth, measured as the data's is: ``value`` by (unit, time), and NaN where it is left free."""
    with sides.reading("given", fitted, MacroOptions) as options:
        table = open_series(source, options)
        months = periods.parsed(fitted["time"].values[:1]).months
        given = as_growth(read_series(table, options, months), options, table)
        if given.sizes["unit"] == 1 and not given.attrs["unit_column"]:
            given = given.assign_coords(unit=[_the_only_unit(table, given["unit"].item(), fitted)])
    ahead = periods.steps_from_start(fitted, given["time"].values) + 1 - fitted.sizes["time"]
    if past := int((ahead <= 0).sum()):
        table.notes.append(f"Set aside {past} period(s) that are not after the data.")
    _doubt_others(table, given["unit"].values, fitted)
    values = given["value"].reindex(
        unit=fitted["unit"].values, time=periods.later_periods(fitted, ahead.max())
    )
    if values.isnull().all():
        raise InputError(f"{table.name} has nothing for the data's units after {fitted['time'].values[-1]}")
    if (values <= -100).any():
        raise InputError(f"{table.name} has a fall of 100% or more; give growth in per cent")
    last = np.flatnonzero(values.notnull().any("unit"))[-1]
    return sides.with_notes(values[:, : last + 1].to_dataset(name="value"), table.account(), "given")


def _the_only_unit(table: Table, column: str, fitted: xr.Dataset) -> str:
    """A lone column of values may be headed by its country."""
    units = fitted["unit"].values
    if column not in units and units.size > 1:
        raise InputError(f"{table.name} does not say which country it is for; add a column unit")
    return column if column in units else units[0]


def read_weights(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """A row for each country, with a size on any scale."""
    with sides.reading("weights", fitted, MacroOptions) as options:
        table = open_table(source, options)
        table.need_rows()
        units = table.keys(table.required("unit", (*UNIT_NAMES, str(fitted.attrs["unit_column"]))))
        numeric = [name for name in table.unused() if table.is_numeric(name)]
        column = table.required(
            "value", numeric if len(numeric) == 1 else ("weight", "size", "share", *VALUE_NAMES)
        )
        table.refuse(
            column, ~((sizes := table.numbers(column)) >= 0), "is not a weight of zero or more; correct it"
        )
        grid = Grid(table, {"unit": np.array(units.labels, object)}, units.codes)
        grid.refuse_repeats()
    weights = xr.DataArray(grid.lay(sizes), grid.coords).reindex(unit=fitted["unit"].values)
    if (lacking := weights["unit"].values[weights.isnull().values]).size:
        raise InputError(
            f"{table.name} has no weight for {listing(lacking)}; a weight of 0 leaves a country out"
        )
    if not weights.any():
        raise InputError(f"{table.name} gives every country a weight of 0; give some a size")
    _doubt_others(table, units.labels, fitted)
    return sides.with_notes(weights.to_dataset(name="weight"), table.account(), "weights")


def _doubt_others(table: Table, units: Any, fitted: xr.Dataset) -> None:
    if others := [unit for unit in units if unit not in fitted["unit"].values]:
        table.warn(f"the data lack {listing(others)}, whose rows are not used")
