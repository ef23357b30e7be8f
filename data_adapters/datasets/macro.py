"""Growth rates of one or several countries, with indicators."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.datasets import doubts, features, missing_codes, panel, sides
from data_adapters.datasets.features import Covariate, covariates
from data_adapters.datasets.grid import Grid, notes_of
from data_adapters.datasets.series import UNIT_NAMES, as_growth, open_series, read_series
from data_adapters.datasets.timing import kind_of, periods_in, time_column, within_limits
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table, key_of
from data_adapters.options import MacroOptions

_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def read_macro(source: Any, **options: Any) -> xr.Dataset:
    """A table of countries and periods, long or wide, or a publisher's export.

    Gives ``value`` and ``present`` by (unit, time), and the indicators as `covariates`. The options are the
    ``data.*`` options of the gdp models. Quarterly or monthly levels that ``growth=`` converts are kept as
    ``level``, and a real-time table also gives `vintages`.
    """
    chosen = MacroOptions.of(options, "data.")
    if chosen.logged and not chosen.growth:
        raise InputError("data.logged says that levels are logs, and needs data.growth= to convert them")
    table = open_series(source, chosen)
    found = read_series(table, chosen, _MONTHS.get(chosen.frequency or ""), countries=True)
    data = as_growth(found, chosen, table)
    if chosen.indicator is not None:
        data = _with_indicator(data, chosen, table)
    wanted = within_limits(table, periods.parsed(data["time"].values))
    if not wanted.all():
        table.notes.append(f"Set aside {int((~wanted).sum())} period(s) outside data.since and data.until.")
    data = data.isel({"time": wanted, "reference": wanted}, missing_dims="ignore")
    known = data["value"].notnull().values
    if not known.any():
        reasons = "".join(f" {note}" for note in table.notes if note.startswith("Set aside"))
        raise InputError(
            f"{table.name} has no values to use; check data.value, data.since and data.until.{reasons}"
        )
    if (empty := data["unit"].values[~known.any(axis=1)]).size:
        table.notes.append(f"Set aside {empty.size} unit(s) without any value: {listing(empty)}.")
    first, last = np.flatnonzero(known.any(axis=0))[[0, -1]]
    data["present"] = data["value"].notnull()
    for name, each in data.data_vars.items():
        if "column" in each.attrs:
            data["present"] |= data[name].notnull()
    data = data.isel(unit=known.any(axis=1), time=slice(first, last + 1))
    if not chosen.growth:
        doubts.growth_rates(table, data)
    doubts.observations(table, data)
    return sides.carrying(data.assign_attrs(notes=table.account()), chosen.side)


def read_future(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """A scenario for the indicators. Without a column of units it holds for all."""
    with sides.reading("future", fitted, MacroOptions) as options:
        table = open_series(source, options)
        names = [each.name for each in covariates(fitted)]
        published = table.publisher and (table.roles.get("value") or table.find(*names))
        if len(names) == 1 and (published or options.value):
            future = _published_future(table, options, fitted, names[0])
        else:
            future = _written_future(table, fitted)
    return sides.with_notes(future, table.account(), "future")


def _published_future(table: Table, options: MacroOptions, fitted: xr.Dataset, name: str) -> xr.Dataset:
    """A publisher's file also has the past and other countries, and may have finer periods."""
    if own := table.find(name):
        table.roles["value"] = own
    given = _as_indicator(table, options, fitted)
    later = periods.as_years(given["time"].values) > periods.as_years(fitted["time"].values[-1:])
    given = given.isel(time=later).reindex(unit=fitted["unit"].values).dropna("time", how="all")
    if not given.size:
        raise InputError(f"{table.name} has nothing for the data's units after {fitted['time'].values[-1]}")
    table.notes += [f"Set aside {int((~later).sum())} period(s) that are not after the data."] * (
        not later.all()
    )
    ahead = periods.steps_from_start(fitted, given["time"].values)[-1] + 1 - fitted.sizes["time"]
    given = given.reindex(time=periods.later_periods(fitted, ahead))
    return xr.Dataset(features.as_variables([Covariate(name, given.values, None)]), given.coords)


def _written_future(table: Table, fitted: xr.Dataset) -> xr.Dataset:
    names = [each.name for each in covariates(fitted)]
    if not (columns := {name: table.column(own) for name in names if (own := table.find(name))}):
        raise InputError(f"data.future has none of the fit's indicators ({listing(names) or 'it has none'})")
    unit, time = table.role("unit", (*UNIT_NAMES, str(fitted.attrs["unit_column"]))), time_column(table)
    when = periods_in(table, time, kind_of(fitted))
    ahead = (
        periods.steps_from_start(fitted, periods.labels_of(when.start, when.months or 1))
        - fitted.sizes["time"]
    )
    table.refuse(time, ahead < 0, f"is not after the data, which end in {fitted['time'].values[-1]}")
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), ["all"])
    if unit and (unknown := sorted(set(units.labels) - set(fitted["unit"].values))):
        raise InputError(f"data.future has {listing(unknown)}, which the data lack")
    coords = {"unit": np.array(units.labels, object), "time": periods.later_periods(fitted, ahead.max() + 1)}
    grid = Grid(table, coords, units.codes, ahead)
    grid.refuse_repeats()
    found = [Covariate(name, grid.lay(table.numbers(own)), None) for name, own in columns.items()]
    missing_codes.doubt(table, {own: (table.numbers(own), "signed") for own in columns.values()})
    future = xr.Dataset(features.as_variables(found), coords)
    return future.reindex(unit=fitted["unit"].values) if unit else _for_all(future, fitted)


def _for_all(single: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    return single.isel(unit=np.zeros(data.sizes["unit"], int)).assign_coords(unit=data["unit"].values)


def _as_indicator(table: Table, options: MacroOptions, data: xr.Dataset) -> xr.DataArray:
    """The table's one measure, averaged to the periods of ``data``. A single series is shared by all units."""
    found = read_series(table, options, periods.parsed(data["time"].values[:1]).months)
    if found.sizes["unit"] == 1 and not (found.attrs["unit_column"] and data.attrs["unit_column"]):
        found = _for_all(found, data)
    found = as_growth(found, options, table)
    wanted = within_limits(table, periods.parsed(found["time"].values))
    return found["value"].isel(time=wanted).rename(found.attrs["value_column"])


def _indicator_name(table: Table, column: str, source: Any) -> str:
    if column.lower() not in ("value", "obs_value"):
        return column
    if measures := [name for name in table.measures if key_of(name) not in ("freq", "frequency")]:
        return str(table.frame[measures[0]][0]).lower()
    return Path(source).stem if isinstance(source, str | Path) else "indicator"


def _with_indicator(data: xr.Dataset, options: MacroOptions, table: Table) -> xr.Dataset:
    given = sides.given_for("indicator", options.side)
    given["where"] = options.indicator_where | given.get("where", {})
    with sides.naming("indicator"):
        shared = options.model_dump(include={"missing", "dates", "projections"})
        own = MacroOptions.of(shared | given | {"covariates": ()}, "data.")
        if periods.periods_per_year(data) > 1:
            # A quarter's first months are the latest news, and a fair reading of an indicator's level in it.
            own = own.model_copy(update={"accept": (*own.accept, "partial")})
        other = open_series(options.indicator, own)
        indicator = _as_indicator(other, own, data)
    name = _indicator_name(other, str(indicator.name), options.indicator)
    values = indicator.reindex(unit=data["unit"].values, time=data["time"].values)
    if values.isnull().all():
        raise InputError(
            f"{other.name} shares no country and period with {table.name}: it has {listing(indicator['unit'].values, 4)}, "
            f"from {indicator['time'].values[0]} to {indicator['time'].values[-1]}"
        )
    table.notes += sides.notes_about(other.account(), "indicator", "Indicator file")
    if (lacking := data["unit"].values[values.isnull().all("time").values]).size:
        table.notes.append(f"The indicator file has nothing for {listing(lacking)}.")
    return data.assign(features.as_variables([*covariates(data), Covariate(name, values.values, None)]))


def describe(data: xr.Dataset) -> list[str]:
    known, units = data["value"].notnull().values, data["unit"].values
    inside = (
        np.logical_or.accumulate(known, axis=1) & np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
    )
    lines = [
        f"{units.size} series ({listing(units, 14)}), {int(known.sum()):,} values, {periods.span(data, known.any(axis=0))}."
    ]
    if ragged := int((~inside.all(axis=1)).sum()):
        lines.append(f"{ragged} series start late or end early.")
    if gaps := int((inside & ~known).sum()):
        lines.append(f"{gaps:,} values are missing within a series.")
    return lines + features.describe_covariates(data) + notes_of(data)


def tidy(data: xr.Dataset) -> pl.DataFrame:
    return panel.tidy(data, marked=False)
