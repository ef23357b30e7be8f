"""One measure by country and period, from a table of any shape, averaged to the wanted periods."""

import shlex
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.cells.dates import Periods, is_period
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.datasets import doubts, features, missing_codes, vintages
from data_adapters.datasets.averages import ADJECTIVES, averaged
from data_adapters.datasets.features import Covariate
from data_adapters.datasets.grid import Grid, Timeline, attributes, most_cells
from data_adapters.datasets.timing import periods_in, time_column, within_limits
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table, condition
from data_adapters.layouts import fred
from data_adapters.layouts.aggregates import drop_aggregates
from data_adapters.layouts.opening import one_measure, open_table
from data_adapters.layouts.vintages import vintage_columns, vintage_rows
from data_adapters.layouts.wide import doubt_lost_waves, stack_columns
from data_adapters.options import MacroOptions

UNIT_NAMES = (
    "country",
    "location",
    "geo",
    "ref_area",
    "iso",
    "iso3",
    "isocode",
    "region",
    "economy",
    "geography",
    "id",
)
VALUE_NAMES = ("gdp_growth", "growth", "gdp", "real_gdp", "realgdp", "obs_value")


def open_series(source: Any, options: MacroOptions) -> Table:
    table = open_table(source, options, numbered=True)
    table.need_rows()
    one_measure(table, options.vintage)
    return table


def read_series(
    table: Table, options: MacroOptions, months: int | None, countries: bool = False
) -> xr.Dataset:
    """With ``countries``, aggregates such as the world are set aside."""
    time = time_column(table)
    columns = features.covariate_columns(table, options.covariates)
    vintage = table.column(options.vintage) if options.vintage else None
    unit, value, wide = _unit_and_value(table, time, vintage, list(columns.values()))
    if countries and unit:
        drop_aggregates(table, unit)
    name = wide[-1] if wide else value
    given = periods_in(table, time, months=months, value=value)
    column = "vintage" if wide else vintage
    given = _without_far_periods(table, given, months, [name for name in (unit, column) if name])
    editions = vintage_rows(table, column, wide) if column else None
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), [name])
    months = months or given.months or 1
    if months < given.months:
        raise InputError(
            f"{table.name} is {ADJECTIVES[given.months]}, and {ADJECTIVES[months]} figures are needed"
        )
    when = Periods(given.start - given.start % months, months)
    timeline = Timeline.of(when)
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    dated, places = (
        ({"vintage": np.array(editions.labels, object)}, [editions.codes]) if editions else ({}, [])
    )
    grid = Grid(table, dated | coords, *places, units.codes, timeline.places(when))
    if months == given.months:
        grid.refuse_repeats()
    else:
        fine = table.keys(time)
        Grid(
            table, dated | coords | {"time": np.array(fine.labels, object)}, *places, units.codes, fine.codes
        ).refuse_repeats()
    figures = {name: table.numbers(name) for name in (value, *columns.values())}
    missing_codes.doubt(table, {name: (numbers, "signed") for name, numbers in figures.items()})
    if not wide:
        doubt_lost_waves(table, value)
    if table.hides_per_cent:
        _refuse_fractions(table, value, figures[value])
    laid = np.stack(
        [averaged(table, grid, name, figures[name], given, months) for name in (value, *columns.values())],
        axis=-3,
    )
    latest = (laid := vintages.standing(laid))[-1] if editions else laid
    variables: dict[str, tuple] = {"value": (("unit", "time"), latest[0])}
    variables |= features.as_variables(
        [Covariate(*each, None) for each in zip(columns, latest[1:], strict=True)]
    )
    if editions and len(laid) > 1:
        coords |= dated | {"series": np.array(list(variables), object), "reference": coords["time"]}
        variables["vintages"] = vintages.DIMS, laid
        table.notes.append(
            f"Read {len(laid)} vintages from {editions.labels[0]}; the values are those of {editions.labels[-1]}"
            + ("; data.value= picks a single one." if wide else ".")
        )
    return xr.Dataset(
        variables, coords, attributes(table, timeline, unit_column=unit or "", value_column=name)
    )


def _without_far_periods(table: Table, given: Periods, months: int | None, keys: list[str]) -> Periods:
    """``data.since`` and ``data.until`` apply once growth is known, which is too late for a table past the limit."""
    if not len(table) or not (table.options.since or table.options.until):
        return given
    months = max(months or 1, given.months)
    when = Periods(given.start - given.start % months, months)
    sizes = [len(Timeline.of(when).labels), *(table.frame[name].n_unique() for name in keys)]
    if np.prod(sizes, dtype=float) <= most_cells(table):
        return given
    wanted = when.start[within_limits(table, when)]
    # The first growth needs the level of a year before.
    first = wanted.min() - 12
    table.keep(
        kept := (when.start >= first) & (when.start <= wanted.max()), "outside data.since and data.until"
    )
    return Periods(given.start[kept], given.months)


def _refuse_fractions(table: Table, name: str, values: np.ndarray) -> None:
    sizes = np.abs(values[np.isfinite(values)])
    if sizes.any() and sizes.max() < 1 and np.median(sizes) < 0.15 and "scale" not in table.options.accept:
        raise InputError(
            f"{table.name}, column {name} holds only fractions, and in this format a cell shown as 2.5% is 0.025; "
            f"save the sheet as .xlsx or CSV, or set {table.accepting('scale')} to read them as they are"
        )


def _unit_and_value(
    table: Table, time: str, vintage: str | None, indicators: list[str]
) -> tuple[str | None, str, list[str]]:
    """And the columns of vintages, if the values were stacked from such."""
    unit, value = table.role("unit", UNIT_NAMES), table.role("value", VALUE_NAMES)
    taken = (unit, value, time, vintage, table.roles.get("year"), table.roles.get("part"), *indicators)
    rest = [name for name in table.frame.columns if name not in taken]
    rest = [name for name in rest if not name.startswith("(column ") or not table.is_numeric(name)]
    numeric = [name for name in rest if table.is_numeric(name)]
    texts = [name for name in rest if name not in numeric and table.frame[name].null_count() == 0]
    # Dates beside the periods are those of publication, not countries.
    texts = [name for name in texts if not all(map(is_period, table.frame[name].head(20).cast(pl.String)))]
    # What never changes, such as a table's number or title, is neither a country nor a series.
    if len(table) > 2 and not table.publisher:
        numeric = [name for name in numeric if table.frame[name].n_unique() > 1] or numeric
        texts = [name for name in texts if table.frame[name].n_unique() > 1] or texts
    if not unit and len(texts) == 1 and table.frame[time].n_unique() < len(table):
        unit = table.guess("unit", texts[0])
    elif not (unit or vintage or table.publisher) and (keys := _unit_keys(table, time, texts)):
        raise InputError(
            f"{table.name} has several rows for each period; name the column that tells the series apart, as in "
            f"data.unit={shlex.quote(keys[-1])}, or choose one with {condition(keys[-1])}"
        )
    if not value and len(numeric) == 1:
        value = table.guess("value", numeric[0])
        if not (unit or table.publisher):
            _doubt_lost_countries(table, [name for name in rest if name not in numeric])
    if not (value or vintage) and (wide := vintage_columns(table, numeric)):
        stack_columns(table, wide, "vintage", "value")
        table.used.add("vintage")
        return unit, table.column("value"), wide
    # The columns of FRED and the ONS are different measures.
    if not (unit or value or indicators or table.publisher) and numeric:
        _doubt_lost_countries(table, [name for name in rest if name not in numeric])
        stack_columns(table, numeric, "unit", "value")
        table.notes.append("Read as wide, with a column for each country; data.value= picks a single one.")
        return table.column("unit"), table.column("value"), []
    if table.publisher == fred.PUBLISHER and not (unit or value or indicators) and numeric:
        raise InputError(
            f"{table.name} has no obvious value column among {listing(table.frame.columns, 20)}; "
            f"name it with data.value=, or if each column is a country, set {table.accepting('columns')}"
        )
    return unit, value or table.required("value", ()), []


def _unit_keys(table: Table, time: str, texts: list[str]) -> list[str]:
    """The columns that tell the rows of a period apart, if periods repeat. Labels usually follow their codes."""
    if table.frame[time].n_unique() == len(table):
        return []
    return [name for name in texts if table.frame.n_unique([time, name]) == len(table)]


def _doubt_lost_countries(table: Table, names: list[str]) -> None:
    """A column of figures with some words among them."""
    for name in names:
        cells = table.frame[name].drop_nulls().cast(pl.String).to_list()
        words = [cell for cell in cells if not (is_number(cell) or is_gap(cell))]
        if words and sum(map(is_number, cells)) >= len(words):
            marks = ",".join(dict.fromkeys([*table.own_marks(name), *words]))[:200]
            table.doubt(
                f"{name} is not used, as it holds {words[0][:40]!r} among its figures; "
                f"correct that, or set {condition(name, marks, 'missing')} if it marks a gap",
                "columns",
            )


def as_growth(data: xr.Dataset, options: MacroOptions, table: Table) -> xr.Dataset:
    """With levels turned into growth, if the options say so. That is done within each vintage."""
    if not options.growth:
        return data
    lag = periods.periods_per_year(data) if options.growth == "yoy" else 1
    if lag % 1:
        raise InputError(
            f"data.growth=yoy needs figures a year apart, which {table.name} lacks; use data.growth=period"
        )
    data = data.copy(deep=True)
    given = data["vintages"].values[:, 0] if "vintages" in data else data["value"].values[None]
    levels = np.exp(given) if options.logged else given.copy()
    if (wrong := np.argwhere(levels <= 0)).size:
        vintage, unit, period = wrong[0]
        column, level = table.find(data.attrs["value_column"]) or "value", levels[*wrong[0]]
        marks = condition(column, ",".join([*table.own_marks(column), f"{level:.12g}"]), "missing")
        edition = f" of the vintage {data['vintage'].values[vintage]}" if "vintages" in data else ""
        raise InputError(
            f"data.growth needs positive levels, and {data['unit'].values[unit]} has {level:g} "
            f"in {data['time'].values[period]}{edition}; if these are growth rates already, leave it out, "
            f"and if that marks a gap, set {marks}"
        )
    doubts.levels(table, data, levels[-1])
    table.notes.append(f"Levels are turned into per cent growth on {int(lag)} period(s) before.")
    given[:] = np.nan
    given[..., int(lag) :] = 100 * (levels[..., int(lag) :] / levels[..., : -int(lag)] - 1)
    data["value"].values[:] = given[-1]
    if periods.periods_per_year(data) > 1:
        # Growth on a year before does not give that on the quarter before, nor that of calendar years.
        data["level"] = ("unit", "time"), levels[-1]
        if "vintages" in data:
            data["level_vintages"] = ("vintage", "unit", "reference"), levels
    return data.assign_attrs(growth=options.growth)
