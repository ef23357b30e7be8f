"""One measure by country and period, from a table of any shape, averaged to the wanted periods."""

from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.cells.dates import Periods, is_period
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.datasets import doubts, features, missing_codes
from data_adapters.datasets.features import Covariate
from data_adapters.datasets.grid import Grid, Timeline, attributes
from data_adapters.datasets.timing import periods_in, time_column
from data_adapters.errors import InputError
from data_adapters.formats.table import Coded, Table
from data_adapters.layouts.opening import one_measure, open_table
from data_adapters.layouts.vintages import latest_vintage
from data_adapters.layouts.wide import doubt_lost_waves, stack_columns
from data_adapters.options import MacroOptions

UNIT_NAMES = ("country", "location", "geo", "ref_area", "iso", "iso3", "isocode", "region", "economy", "id")
VALUE_NAMES = ("gdp_growth", "growth", "gdp", "real_gdp", "realgdp", "obs_value")
_ADJECTIVES = {12: "yearly", 3: "quarterly", 1: "monthly", 0: "daily"}


def open_series(source: Any, options: MacroOptions) -> Table:
    table = open_table(source, options, numbered=True, projections=options.projections)
    table.need_rows()
    one_measure(table)
    return table


def read_series(table: Table, options: MacroOptions, months: int | None) -> xr.Dataset:
    time = time_column(table)
    columns = features.covariate_columns(table, options.covariates)
    unit, value = _unit_and_value(table, time, list(columns.values()))
    given = periods_in(table, time, months=months, value=value)
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), [value])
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
    figures = {name: table.numbers(name) for name in (value, *columns.values())}
    missing_codes.doubt(table, {name: (numbers, "signed") for name, numbers in figures.items()})
    doubt_lost_waves(table, value)

    def averaged(name: str) -> np.ndarray:
        counts = np.bincount(grid.cell, np.isfinite(figures[name]), grid.present.size)
        if months != given.months:
            short = int(((counts > 0) & (counts * given.months < months)).sum()) if given.months else 0
            note = f"Averaged {_ADJECTIVES[given.months]} {name} to {_ADJECTIVES[months]} figures"
            table.notes.append(
                note + (f", {short} of them from only a part of the period." if short else ".")
            )
        sums = np.bincount(grid.cell, np.nan_to_num(figures[name]), grid.present.size)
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
    taken = (unit, value, time, table.roles.get("year"), table.roles.get("part"), *indicators)
    rest = [name for name in table.frame.columns if name not in taken]
    rest = [name for name in rest if not name.startswith("(column ") or not table.is_numeric(name)]
    numeric = [name for name in rest if table.is_numeric(name)]
    texts = [name for name in rest if name not in numeric and table.frame[name].null_count() == 0]
    # Dates beside the periods are those of publication, not countries.
    texts = [name for name in texts if not all(map(is_period, table.frame[name].head(20).cast(pl.String)))]
    if not unit and len(texts) == 1 and table.frame[time].n_unique() < len(table):
        unit = table.guess("unit", texts[0])
    if not value and (single := numeric[0] if len(numeric) == 1 else latest_vintage(table, numeric)):
        value = table.guess("value", single)
    # The columns of FRED and the ONS are different measures.
    if not (unit or value or indicators or table.publisher) and numeric:
        _doubt_lost_countries(table, [name for name in rest if name not in numeric])
        stack_columns(table, numeric, "unit", "value")
        table.notes.append("Read as wide, with a column for each country; data.value= picks a single one.")
        return table.column("unit"), table.column("value")
    return unit, value or table.required("value", ())


def _doubt_lost_countries(table: Table, names: list[str]) -> None:
    """A column of figures with some words among them."""
    for name in names:
        cells = table.frame[name].drop_nulls().cast(pl.String).to_list()
        words = [cell for cell in cells if not (is_number(cell) or is_gap(cell))]
        if words and any(map(is_number, cells)):
            table.warn(
                f"{name} is not used, as it holds {words[0][:40]!r} among its figures; "
                "correct that, or name it in data.missing= if it marks a gap"
            )


def as_growth(levels: Any, data: xr.Dataset, kind: str, table: Table) -> xr.DataArray:
    lag = periods.periods_per_year(data) if kind == "yoy" else 1
    if lag % 1:
        raise InputError(
            f"data.growth=yoy needs figures a year apart, which {table.name} lacks; use data.growth=period"
        )
    if (wrong := np.argwhere(levels.values <= 0)).size:
        unit, period = wrong[0]
        raise InputError(
            f"data.growth needs positive levels, and {data['unit'].values[unit]} has {levels.values[unit, period]:g} "
            f"in {data['time'].values[period]}; if these are growth rates already, leave it out, "
            "and if that marks a gap, name it in data.missing="
        )
    doubts.levels(table, data, levels.values)
    table.notes.append(f"Levels are turned into per cent growth on {int(lag)} period(s) before.")
    return 100 * (levels / levels.shift(time=int(lag)) - 1)
