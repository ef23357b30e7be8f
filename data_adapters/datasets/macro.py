"""Growth rates of one or several countries, with indicators."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.cells.dates import Periods
from data_adapters.datasets import features, panel
from data_adapters.datasets.features import Covariate, covariates
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of, time_column, within_limits
from data_adapters.errors import InputError, listing
from data_adapters.formats.sources import open_table
from data_adapters.formats.table import Coded, Table
from data_adapters.layouts import publishers
from data_adapters.layouts.wide import stack_columns, stack_periods
from data_adapters.options import MacroOptions

UNIT_NAMES = ("country", "location", "geo", "ref_area", "iso", "iso3", "isocode", "region", "economy", "id")
VALUE_NAMES = ("gdp_growth", "growth", "gdp", "real_gdp", "realgdp", "obs_value")
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_ADJECTIVES = {12: "yearly", 3: "quarterly", 1: "monthly", 0: "daily"}


def read_macro(source: Any, **options: Any) -> xr.Dataset:
    """A table of countries and periods, long or wide, or an export of the OECD, FRED, Eurostat or World Bank.

    Gives ``value`` and ``present`` by (unit, time), and the indicators as `covariates`. The options are the
    ``data.*`` options of the gdp models.
    """
    chosen = MacroOptions.of(options, "data.")
    table = _opened(source, chosen, "data.where")
    data = _series(table, chosen, _MONTHS.get(chosen.frequency or ""))
    if chosen.growth:
        data["value"] = _growth(data, chosen.growth, table)
    if chosen.indicator is not None:
        data = _with_indicator(data, chosen, table)
    wanted = within_limits(table, periods.parsed(data["time"].values))
    if not wanted.all():
        table.notes.append(f"Set aside {int((~wanted).sum())} period(s) outside data.since and data.until.")
    data = data.isel(time=wanted)
    known = data["value"].notnull().values
    if not known.any():
        raise InputError(f"{table.name} has no values to use; check data.value, data.since and data.until")
    if (empty := data["unit"].values[~known.any(axis=1)]).size:
        table.notes.append(f"Set aside {empty.size} unit(s) without any value: {listing(empty)}.")
    first, last = np.flatnonzero(known.any(axis=0))[[0, -1]]
    data["present"] = data["value"].notnull()
    for name, each in data.data_vars.items():
        if "column" in each.attrs:
            data["present"] |= data[name].notnull()
    data = data.isel(unit=known.any(axis=1), time=slice(first, last + 1))
    return data.assign_attrs(notes="\n".join(dict.fromkeys(table.notes)))


def read_future(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """A scenario for the indicators. Without a column of units it holds for all."""
    table = open_table(source, MacroOptions())
    names = [each.name for each in covariates(fitted)]
    if not (columns := {name: own for name in names if (own := table.find(name))}):
        raise InputError(f"data.future has none of the fit's indicators ({listing(names) or 'it has none'})")
    unit, time = table.role("unit", (*UNIT_NAMES, str(fitted.attrs["unit_column"]))), time_column(table)
    table.need_rows()
    when = table.periods(time)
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
    future = xr.Dataset(features.as_variables(found), coords)
    return future.reindex(unit=fitted["unit"].values) if unit else _for_all(future, fitted)


def _for_all(single: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    return single.isel(unit=np.zeros(data.sizes["unit"], int)).assign_coords(unit=data["unit"].values)


def _opened(source: Any, options: MacroOptions, option: str) -> Table:
    table = open_table(source, options)
    table.need_rows()
    publishers.recognise(table)
    stack_periods(table)
    table.select(options.where, option)
    publishers.one_measure(table, option)
    return table


def _series(table: Table, options: MacroOptions, months: int | None) -> xr.Dataset:
    time = time_column(table)
    columns = features.covariate_columns(table, options.covariates)
    unit, value = _unit_and_value(table, time, list(columns.values()))
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), [value])
    given = table.periods(time)
    months = months or given.months or 1
    if months < given.months:
        raise InputError(
            f"{table.name} is {_ADJECTIVES[given.months]}, and {_ADJECTIVES[months]} figures are needed"
        )
    when = Periods(given.start - given.start % months, months)
    timeline = Timeline.of(when)
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    if months == given.months:
        grid.refuse_repeats()
    else:
        fine = table.keys(time)
        Grid(
            table, coords | {"time": np.array(fine.labels, object)}, units.codes, fine.codes
        ).refuse_repeats()

    def averaged(name: str) -> np.ndarray:
        numbers = table.numbers(name)
        counts = np.bincount(grid.cell, np.isfinite(numbers), grid.present.size)
        if months != given.months:
            short = int(((counts > 0) & (counts * given.months < months)).sum()) if given.months else 0
            note = f"Averaged {_ADJECTIVES[given.months]} {name} to {_ADJECTIVES[months]} figures"
            table.notes.append(
                note + (f", {short} of them from only a part of the period." if short else ".")
            )
        sums = np.bincount(grid.cell, np.nan_to_num(numbers), grid.present.size)
        return (sums / np.where(counts > 0, counts, np.nan)).reshape(grid.shape)

    variables = {"value": (("unit", "time"), averaged(value))}
    variables |= features.as_variables(
        [Covariate(name, averaged(own), None) for name, own in columns.items()]
    )
    return xr.Dataset(
        variables, coords, attributes(table, timeline, unit_column=unit or "", value_column=value)
    )


def _unit_and_value(table: Table, time: str, indicators: list[str]) -> tuple[str | None, str]:
    unit, value = table.role("unit", UNIT_NAMES), table.role("value", VALUE_NAMES)
    rest = [name for name in table.frame.columns if name not in (unit, value, time, *indicators)]
    rest = [name for name in rest if not name.startswith("(column ") or not table.is_numeric(name)]
    numeric = [name for name in rest if table.is_numeric(name)]
    texts = [name for name in rest if name not in numeric and table.frame[name].null_count() == 0]
    if not unit and len(texts) == 1 and table.frame[time].n_unique() < len(table):
        unit = table.guess("unit", texts[0])
    if not value and len(numeric) == 1:
        value = table.guess("value", numeric[0])
    if not (unit or value or indicators or "series" in table.roles) and numeric:
        stack_columns(table, numeric, "unit", "value")
        table.notes.append("Read as wide, with a column for each country; data.value= picks a single one.")
        return "unit", "value"
    return unit, value or table.required("value", ())


def _growth(data: xr.Dataset, kind: str, table: Table) -> xr.DataArray:
    levels, lag = data["value"], periods.periods_per_year(data) if kind == "yoy" else 1
    if lag % 1:
        raise InputError(
            f"data.growth=yoy needs figures a year apart, which {table.name} lacks; use data.growth=period"
        )
    if (wrong := np.argwhere(levels.values <= 0)).size:
        unit, period = wrong[0]
        raise InputError(
            f"data.growth needs positive levels, and {data['unit'].values[unit]} has {levels.values[unit, period]:g} "
            f"in {data['time'].values[period]}; if these are growth rates already, leave it out"
        )
    table.notes.append(f"Levels are turned into per cent growth on {int(lag)} period(s) before.")
    return 100 * (levels / levels.shift(time=int(lag)) - 1)


def _with_indicator(data: xr.Dataset, options: MacroOptions, table: Table) -> xr.Dataset:
    shared = options.model_dump(include={"missing", "dates"})
    own = MacroOptions(where=options.indicator_where, covariates=(), **shared)
    other = _opened(options.indicator, own, "data.indicator_where")
    indicator = _series(other, own, periods.parsed(data["time"].values[:1]).months)
    name = str(indicator.attrs["value_column"])
    if name.lower() in ("value", "obs_value"):
        stem = Path(options.indicator).stem if isinstance(options.indicator, str | Path) else "indicator"
        name = str(other.frame[other.measures[0]][0]).lower() if other.measures else stem
    if indicator.sizes["unit"] == 1 and not (indicator.attrs["unit_column"] and data.attrs["unit_column"]):
        indicator = _for_all(indicator, data)
    values = indicator["value"].reindex(unit=data["unit"].values, time=data["time"].values)
    if values.isnull().all():
        raise InputError(
            f"{other.name} shares no country and period with {table.name}: it has {listing(indicator['unit'].values, 4)}, "
            f"from {indicator['time'].values[0]} to {indicator['time'].values[-1]}"
        )
    table.notes += [f"Indicator file: {note}" for note in other.notes]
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
