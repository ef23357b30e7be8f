"""Panels of people or households, with gaps, uneven waves and covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.cells.dates import Periods
from data_adapters.datasets import doubts, features, missing_codes, national, sides, top_codes
from data_adapters.datasets.equivalence import MARKS, Equivalence
from data_adapters.datasets.features import Covariate, covariates
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of
from data_adapters.datasets.timing import kind_of, read_periods
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table, key_of
from data_adapters.layouts.opening import one_measure, open_table
from data_adapters.layouts.wide import doubt_lost_waves
from data_adapters.options import PanelOptions

UNIT_NAMES = (
    "id",
    "pid",
    "hid",
    "hhid",
    "person",
    "person_id",
    "household",
    "household_id",
    "individual",
    "nr",
)
VALUE_NAMES = (
    "log_value",
    "income",
    "earnings",
    "wage",
    "salary",
    "hhninc",
    "hhinc",
    "household_income",
    "inkomen",
)
_NAMELESS = "new"
_STRAY_SHARE, _FEWEST_TO_TELL = 0.05, 5


def read_panel(source: Any, **options: Any) -> xr.Dataset:
    """A file or frame with a row for each unit and period, or a column for each period.

    Gives ``value`` and ``present`` by (unit, time), perhaps ``weight`` and ``top_code``, and the `covariates`. The options are
    the ``data.*`` options of the income and earnings models.
    """
    chosen = PanelOptions.of(options, "data.")
    table = _opened(source, chosen)
    table.need_rows()
    unit = table.required("unit", UNIT_NAMES)
    when = read_periods(table, unit)
    columns = features.covariate_columns(table, chosen.covariates)
    equivalence = Equivalence.chosen(chosen, columns)
    columns |= {name: table.column(name) for name in equivalence.covariates if name not in columns}
    kinds = {key_of(name): kind for kind in ("numeric", "categorical") for name in getattr(chosen, kind)}
    for name in equivalence.covariates:
        if kinds.setdefault(key_of(name), "numeric") != "numeric":
            raise InputError(f"{name} scales or counts households, so it cannot be in data.categorical")
    if stray := [
        name for name in (*chosen.numeric, *chosen.categorical) if key_of(name) not in map(key_of, columns)
    ]:
        raise InputError(f"{stray[0]} is in data.numeric or data.categorical, but not in data.covariates")
    value = _value_column(table, unit, *columns.values())
    if taken := [name for name, column in columns.items() if column in (unit, value)]:
        raise InputError(f"{taken[0]} is the unit or the value, so it cannot be in data.covariates")
    found = [
        features.read_covariate(table, name, own, kinds.get(key_of(name))) for name, own in columns.items()
    ]
    for column, each in zip(columns.values(), found, strict=True):
        equivalence.check(table, column, each)
    names = {"unit_column": unit, "time_column": table.required("time", ()), "value_column": value}
    names |= equivalence.attributes
    logged = chosen.logged or value == "log_value"
    data = _laid_out(
        table,
        table.keys(unit, exact=True),
        when,
        Timeline.of(when),
        value,
        list(zip(columns.values(), found, strict=True)),
        logged,
    )
    data = sides.carrying(data.assign_attrs(logged=int(logged), **names), chosen.side)
    if not _usable(data).any():
        advice = "" if data["value"].isnull().all() else "; if they are logs, set data.logged=true"
        raise InputError(f"{table.name}, column {value} has no value above zero{advice}")
    if chosen.prices is not None:
        prices, notes = national.read_prices(chosen.prices, chosen.side, data)
        data = national.deflated(data, prices).assign_attrs(notes="\n".join([*notes_of(data), *notes]))
    return data


def read_like(source: Any, fitted: xr.Dataset, **options: Any) -> xr.Dataset:
    """Other units' histories, coded as in ``fitted``. One person needs no unit column, and may have no rows."""
    return _read_beside(source, fitted, PanelOptions.of(options, "data."), future=False)


def read_future(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """Covariates in the periods after ``fitted``."""
    with sides.reading("future", fitted, PanelOptions) as options:
        future = _read_beside(source, fitted, options, future=True)
    return sides.with_notes(future, future.attrs["notes"], "future")


def _opened(source: Any, options: PanelOptions) -> Table:
    table = open_table(source, options, numbered=True)
    if table.stacked:
        used = np.any([table.labels(name).codes >= 0 for name in table.stacked], axis=0)
        table.frame, table.rows = table.frame.filter(used), table.rows[used]
    one_measure(table)
    return table


def _value_column(table: Table, *taken: str) -> str:
    if name := table.role("value", VALUE_NAMES):
        return name
    used = {
        *taken,
        table.required("time", ()),
        table.role("weight", ()),
        top_codes.column_of(table, getattr(table.options, "top_code", None)),
        *map(table.roles.get, ("year", "part")),
    }
    rest = [name for name in table.frame.columns if name not in used and table.is_numeric(name)]
    return table.guess("value", rest[0]) if len(rest) == 1 else table.required("value", ())


def _read_beside(source: Any, fitted: xr.Dataset, options: PanelOptions, future: bool) -> xr.Dataset:
    table = _opened(source, options)
    for role in ("unit", "time", "value"):
        if name := table.find(str(fitted.attrs.get(f"{role}_column", role))):
            table.roles.setdefault(role, name)
    when, own = read_periods(table, kind=kind_of(fitted)), periods.parsed(fitted["time"].values)
    timeline = Timeline(int(own.start[0]), int(own.start[-1]), own.months, int(fitted.attrs["step"]))
    if len(table):
        periods.steps_from_start(fitted, periods.labels_of(np.unique(when.start), when.months))
        timeline = replace(
            timeline, first=min(timeline.first, when.start.min()), last=max(timeline.last, when.start.max())
        )
    if future:
        timeline = replace(timeline, first=own.start[-1] + own.months * timeline.step)
        table.keep(later := when.start >= timeline.first, "not after the data's last period")
        table.need_rows()
        when = Periods(when.start[later], when.months)
    unit = table.role("unit", UNIT_NAMES)
    units = (
        table.keys(unit, exact=True) if unit and len(table) else Coded(np.zeros(len(table), int), [_NAMELESS])
    )
    found = [_like(table, each) for each in covariates(fitted)]
    for column, each in found:
        Equivalence.of(fitted).check(table, column, each)
    taken = [unit or "", *(column for column, _ in found)]
    value = None if future else _value_column(table, *taken)
    logged = options.logged if "logged" in options.model_fields_set else fitted.attrs["logged"]
    logged = bool(logged or value == "log_value")
    data = _laid_out(table, units, when, timeline, value, found, logged)
    data.attrs["logged"] = int(fitted.attrs["logged"])
    data.attrs |= {name: fitted.attrs[name] for name in ("zeros_missing",) if name in fitted.attrs}
    data.attrs |= Equivalence.of(fitted).attributes
    for name in {"value", "top_code"} & set(data) if logged != bool(fitted.attrs["logged"]) else ():
        data[name] = np.exp(data[name]) if logged else np.log(data[name].where(data[name] > 0))
    if stray := sorted({"size", "equivalence"} & options.model_fields_set):
        raise InputError(f"data.{stray[0]} belongs to the fit, whose columns are read here too; leave it out")
    if options.prices is not None:
        raise InputError(
            "data.prices belongs to the fit, whose index deflates other histories too; leave it out"
        )
    if value and "prices" in fitted.attrs:
        data = national.deflated(data, fitted.attrs["prices"])
    if not len(table):
        data["present"][:, -1] = True
    return data


def _like(table: Table, fitted: Covariate) -> tuple[str, Covariate]:
    """The column, if there is one, and what it holds."""
    name, _, levels = fitted
    kind = "numeric" if levels is None else "categorical"
    if column := table.find(name, *(f"{name} [{mark}]" for mark in (kind, *MARKS))):
        table.used.add(column)
        return column, features.read_covariate(table, name, column, kind, levels or ())
    table.notes.append(f"There is no column {name}, so it counts as missing.")
    return "", Covariate(
        name, np.full(len(table), np.nan) if levels is None else np.full(len(table), -1, np.int16), levels
    )


def _laid_out(
    table: Table,
    units: Coded,
    when: Periods,
    timeline: Timeline,
    value: str | None,
    found: list[tuple[str, Covariate]],
    logged: bool,
) -> xr.Dataset:
    if value:
        _refuse_stray_periods(table, when)
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    grid.refuse_repeats()
    arrays, figures = {"present": grid.present}, dict[str, tuple[np.ndarray, missing_codes.Scale]]()
    if value:
        arrays |= _capped(table, grid, value, incomes := table.numbers(value))
        figures[value] = incomes, "money"
        doubts.incomes(table, value, incomes, logged)
        if not logged:
            doubts.changes_of_unit(table, value, arrays["value"], timeline.labels)
    if weight := table.role("weight", ()):
        arrays["weight"] = grid.lay(weights := read_weights(table, weight))
        figures[weight] = weights, "money"
        if gaps := int(np.isnan(weights).sum()):
            table.notes.append(f"{gaps:,} missing weights take the unit's nearest one, or else zero.")
    for column, each in found:
        if column and (numbers := features.as_numbers(table, column, each)) is not None:
            figures[column] = numbers, "trait" if each.levels is None else "category"
    missing_codes.doubt(table, figures)
    doubt_lost_waves(table, value or "")
    laid = [each._replace(values=grid.lay(each.values, -1 if each.levels else np.nan)) for _, each in found]
    variables = {name: (("unit", "time"), array) for name, array in arrays.items()}
    return xr.Dataset(variables | features.as_variables(laid), coords, attributes(table, timeline))


def _refuse_stray_periods(table: Table, when: Periods) -> None:
    """A few rows far before or after all others are mistyped, and would move the dates of the whole forecast."""
    if not len(table):
        return
    sizes = np.bincount(when.start - (first := when.start.min()))
    waves, large = np.flatnonzero(sizes), np.flatnonzero(sizes >= max(_STRAY_SHARE * sizes.max(), 2))
    if sizes.max() < _FEWEST_TO_TELL:
        return
    widest = np.diff(large).max(initial=when.months)
    if not (breaks := np.flatnonzero(np.diff(waves) > widest)).size:
        return
    if late := (beyond := breaks[waves[breaks] >= large[-1]]).size:
        stray = when.start > (edge := first + waves[beyond[0]])
    else:
        stray = when.start < (edge := first + waves[breaks[-1] + 1])
    label, *dates = periods.labels_of(np.append(edge, np.unique(when.start[stray])), when.months)
    verb, option = ("end", "until") if late else ("start", "since")
    raise InputError(
        f"{table.name}: only row(s) {listing(table.rows[stray], 6)} are of {listing(dates, 6)}, and the others "
        f"{verb} in {label}; correct the mistyped period, or set data.{option}={label}"
    )


def _capped(table: Table, grid: Grid, value: str, incomes: np.ndarray) -> dict[str, np.ndarray]:
    """``value``, and ``top_code`` if there are caps."""
    given, times = getattr(table.options, "top_code", None), grid.coords["time"]
    wanted = given or table.find(top_codes.TIDY_COLUMN)
    if (caps := top_codes.caps(table, given, incomes, grid.cell % times.size) if wanted else None) is None:
        arrays = {"value": grid.lay(incomes)}
        if not given:
            top_codes.doubt_heaps(table, value, arrays["value"], times)
        return arrays
    top_codes.account(table, grid.lay(incomes >= caps, False), times, given)
    return {"value": grid.lay(np.where(incomes >= caps, caps, incomes)), "top_code": grid.lay(caps)}


def read_weights(table: Table, name: str) -> np.ndarray:
    problem = "is a negative weight; correct it, or name it in data.missing= if it marks a gap"
    table.refuse(name, (weights := table.numbers(name)) < 0, problem)
    return weights


def _usable(data: xr.Dataset) -> np.ndarray:
    return np.isfinite(data["value"].values) if data.attrs["logged"] else data["value"].values > 0


def describe(data: xr.Dataset) -> list[str]:
    present, values = data["present"].values, data["value"].values
    lines = [
        f"{data.sizes['unit']:,} units, {int(present.sum()):,} rows, {periods.span(data, present.any(axis=0))}."
    ]
    waves = present[:, present.any(axis=0)]
    if gapped := int(((waves[:, 1:] & ~waves[:, :-1]).sum(axis=1) + waves[:, 0] > 1).sum()):
        lines.append(f"{gapped:,} units miss a wave between their first and last.")
    if empty := int((np.isnan(values) & present).sum()):
        lines.append(f"{empty:,} rows have no value.")
    if unusable := int((np.isfinite(values) & ~_usable(data)).sum()):
        meaning = "missing" if data.attrs.get("zeros_missing") else "no income"
        lines.append(f"{unusable:,} values at or below zero count as {meaning}.")
    return lines + features.describe_covariates(data) + Equivalence.of(data).describe() + notes_of(data)


def tidy(data: xr.Dataset, marked: bool = True) -> pl.DataFrame:
    unit, period = np.nonzero(data["present"].values)
    columns = {
        "unit": pl.Series(data["unit"].values.tolist()).gather(unit),
        "time": pl.Series(data["time"].values.tolist()).gather(period),
        "log_value" if data.attrs.get("logged") else "value": pl.Series(data["value"].values[unit, period]),
    }
    if "weight" in data:
        columns["weight"] = pl.Series(data["weight"].values[unit, period])
    if "top_code" in data:
        columns[top_codes.TIDY_COLUMN] = pl.Series(data["top_code"].values[unit, period])
    return pl.DataFrame(
        columns | features.tidy_columns(data, unit, period, marked, Equivalence.of(data).marks)
    )
