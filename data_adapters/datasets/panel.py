"""Panels of people or households, with gaps, uneven waves and covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import periods
from data_adapters.cells.dates import Periods
from data_adapters.datasets import features
from data_adapters.datasets.features import Covariate, covariates
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of, read_periods
from data_adapters.errors import InputError
from data_adapters.formats.sources import open_table
from data_adapters.formats.table import Coded, Table, key_of
from data_adapters.layouts.wide import stack_periods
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


def read_panel(source: Any, **options: Any) -> xr.Dataset:
    """A file or frame with a row for each unit and period, or a column for each period.

    Gives ``value`` and ``present`` by (unit, time), perhaps ``weight``, and the `covariates`. The options are
    the ``data.*`` options of the income and earnings models.
    """
    chosen = PanelOptions.of(options, "data.")
    table = _opened(source, chosen)
    when = read_periods(table)
    table.need_rows()
    unit = table.required("unit", UNIT_NAMES)
    columns = features.covariate_columns(table, chosen.covariates)
    kinds = {key_of(name): kind for kind in ("numeric", "categorical") for name in getattr(chosen, kind)}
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
    names = {"unit_column": unit, "time_column": table.required("time", ()), "value_column": value}
    logged = chosen.logged or value == "log_value"
    data = _laid_out(
        table,
        table.keys(unit, exact=True),
        when,
        Timeline.of(when),
        value,
        found,
        logged=int(logged),
        **names,
    )
    if not _usable(data).any():
        advice = "" if data["value"].isnull().all() else "; if they are logs, set data.logged=true"
        raise InputError(f"{table.name}, column {value} has no value above zero{advice}")
    return data


def read_like(source: Any, fitted: xr.Dataset, **options: Any) -> xr.Dataset:
    """Other units' histories, coded as in ``fitted``. One person needs no unit column, and may have no rows."""
    return _read_beside(source, fitted, PanelOptions.of(options, "data."), future=False)


def read_future(source: Any, fitted: xr.Dataset) -> xr.Dataset:
    """Covariates in the periods after ``fitted``."""
    return _read_beside(source, fitted, PanelOptions(), future=True)


def _opened(source: Any, options: PanelOptions) -> Table:
    table = open_table(source, options)
    if stack_periods(table):
        stacked = table.frame.columns[table.frame.columns.index(options.time or "time") + 1 :]
        used = np.any([table.labels(name).codes >= 0 for name in stacked], axis=0)
        table.frame, table.rows = table.frame.filter(used), table.rows[used]
    table.select(options.where)
    return table


def _value_column(table: Table, *taken: str) -> str:
    if name := table.role("value", VALUE_NAMES):
        return name
    used = {*taken, table.required("time", ()), table.role("weight", ())}
    rest = [name for name in table.frame.columns if name not in used and table.is_numeric(name)]
    return table.guess("value", rest[0]) if len(rest) == 1 else table.required("value", ())


def _read_beside(source: Any, fitted: xr.Dataset, options: PanelOptions, future: bool) -> xr.Dataset:
    table = _opened(source, options)
    for role in ("unit", "time", "value"):
        if name := table.find(str(fitted.attrs.get(f"{role}_column", role))):
            table.roles.setdefault(role, name)
    when, own = read_periods(table), periods.parsed(fitted["time"].values)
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
    taken = [unit or "", *(table.find(each.name) or "" for each in found)]
    value = None if future else _value_column(table, *taken)
    logged = options.logged if "logged" in options.model_fields_set else fitted.attrs["logged"]
    data = _laid_out(table, units, when, timeline, value, found, logged=int(fitted.attrs["logged"]))
    if value and bool(logged or value == "log_value") != bool(fitted.attrs["logged"]):
        data["value"] = (
            np.exp(data["value"])
            if not fitted.attrs["logged"]
            else np.log(data["value"].where(data["value"] > 0))
        )
    if not len(table):
        data["present"][:, -1] = True
    return data


def _like(table: Table, fitted: Covariate) -> Covariate:
    name, _, levels = fitted
    kind = "numeric" if levels is None else "categorical"
    if column := table.find(name, f"{name} [{kind}]"):
        return features.read_covariate(table, name, column, kind, levels or ())
    table.notes.append(f"There is no column {name}, so it counts as missing.")
    return Covariate(
        name, np.full(len(table), np.nan) if levels is None else np.full(len(table), -1, np.int16), levels
    )


def _laid_out(
    table: Table,
    units: Coded,
    when: Periods,
    timeline: Timeline,
    value: str | None,
    found: list[Covariate],
    **attrs: object,
) -> xr.Dataset:
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    grid.refuse_repeats()
    arrays = {"present": grid.present} | ({"value": grid.lay(table.numbers(value))} if value else {})
    if weight := table.role("weight", ()):
        table.refuse(weight, (weights := table.numbers(weight)) < 0, "is a negative weight; correct it")
        arrays["weight"] = grid.lay(weights)
        if gaps := int(np.isnan(weights).sum()):
            table.notes.append(f"{gaps:,} missing weights take the unit's nearest one, or else zero.")
    laid = [each._replace(values=grid.lay(each.values, -1 if each.levels else np.nan)) for each in found]
    variables = {name: (("unit", "time"), array) for name, array in arrays.items()} | features.as_variables(
        laid
    )
    return xr.Dataset(variables, coords, attributes(table, timeline, **attrs))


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
        lines.append(f"{unusable:,} values at or below zero count as missing.")
    return lines + features.describe_covariates(data) + notes_of(data)


def tidy(data: xr.Dataset, marked: bool = True) -> pl.DataFrame:
    unit, period = np.nonzero(data["present"].values)
    columns = {
        "unit": pl.Series(data["unit"].values.tolist()).gather(unit),
        "time": pl.Series(data["time"].values.tolist()).gather(period),
        "log_value" if data.attrs.get("logged") else "value": pl.Series(data["value"].values[unit, period]),
    }
    if "weight" in data:
        columns["weight"] = pl.Series(data["weight"].values[unit, period])
    return pl.DataFrame(columns | features.tidy_columns(data, unit, period, marked))
