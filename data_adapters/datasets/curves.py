"""Lorenz curves by region and wave, from microdata, brackets or ready curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits, periods
from data_adapters.datasets import doubts, missing_codes, panel, shares
from data_adapters.datasets.brackets import from_brackets, has_brackets
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of
from data_adapters.datasets.knots import MOST_SEGMENTS as MOST_SEGMENTS
from data_adapters.datasets.knots import Knots, lorenz_knots, not_negative, rows_by_cell
from data_adapters.datasets.timing import doubt_interviews, read_periods, time_column
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table
from data_adapters.layouts.opening import one_measure, open_table, prefer
from data_adapters.options import CurveOptions

_UNIT_NAMES = ("region", "area", "state", "province", "country", "group")
_LARGEST_LOG = 100
_EUROSTAT_SHARES = {
    "indic_il": "SHARE|Share of national equivalised income",
    **dict.fromkeys(("currency", "unit"), "EUR|Euro"),
}


def read_curves(source: Any, **options: Any) -> xr.Dataset:
    """A row for each household, bracket, decile or point of a curve, or a column for each decile.

    Gives the corners of each curve as ``population`` and ``income`` by (unit, time, knot), padded with ones and
    NaN for a missing wave, and the effective sample ``size``. The options are the ``data.*`` options of the
    lorenz models.
    """
    chosen = CurveOptions.of(options, "data.")
    table = open_table(source, chosen)
    table.need_rows()
    bracketed = has_brackets(table, chosen)
    time, unit = time_column(table), table.role("unit", _UNIT_NAMES)
    keys, groups = [time, *filter(None, [unit])], None
    if not bracketed:
        shares.number_uneven_groups(table, chosen, keys)
        groups = None if "p" in table.roles else shares.group_column(table, chosen, keys)
    if groups:
        prefer(table, _EUROSTAT_SHARES)
    one_measure(table, groups)
    when = read_periods(table)
    timeline = Timeline.of(when)
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), ["all"])
    if len(units.labels) > 5 * limits.LEVELS:
        raise InputError(f"{table.name}, column {unit} has {len(units.labels):,} regions; check data.unit")
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    if bracketed:
        found = dict(from_brackets(table, grid))
    elif groups:
        found = dict(shares.from_groups(table, grid, groups, chosen))
    elif shares.has_points(table, chosen):
        found = dict(shares.from_points(table, grid, chosen.cumulative))
    else:
        found = dict(_from_records(table, grid, chosen))
    unusable = [grid.name(int(cell)) for cell in np.flatnonzero(grid.present) if cell not in found]
    if unusable and not groups:
        table.notes.append(
            f"{len(unusable)} curve(s) with one record or no positive income count as missing: {listing(unusable, 5, '; ')}."
        )
    if not found:
        raise InputError(
            f"{table.name} gives no curve: each region and wave needs two records and some income"
        )
    knots = np.full((2, grid.present.size, max(each[0].size for each in found.values())), np.nan)
    size = np.full(grid.present.size, np.nan)
    for cell, (population, income, size[cell]) in found.items():
        knots[:, cell] = 1
        knots[:, cell, : population.size] = population, income
    knots, dims = knots.reshape(2, *grid.shape, -1), ("unit", "time", "knot")
    variables = {
        "population": (dims, knots[0]),
        "income": (dims, knots[1]),
        "size": (dims[:2], size.reshape(grid.shape)),
    }
    variables["present"] = (dims[:2], np.isfinite(knots[0, ..., 0]))
    data = xr.Dataset(variables, coords, attributes(table, timeline))
    return data.isel(unit=data["present"].any("time").values)


def _from_records(table: Table, grid: Grid, options: CurveOptions) -> Iterator[tuple[int, Knots]]:
    name = table.required("value", panel.VALUE_NAMES)
    incomes = table.numbers(name)
    doubts.incomes(table, name, incomes, options.logged)
    missing_codes.doubt(table, {name: (incomes, "money")})
    if not options.value:
        shares.doubt_groups_as_records(table, grid, name)
    if "year" in table.roles and not options.periods:
        doubt_interviews(table, table.roles["year"], table.roles["part"])
    if options.logged:
        table.refuse(name, incomes > _LARGEST_LOG, "is too large for a log; leave out data.logged")
    incomes = np.exp(incomes) if options.logged else not_negative(table, incomes)
    weights = (
        panel.read_weights(table, weight) if (weight := table.role("weight", ())) else np.ones(len(table))
    )
    used = np.isfinite(incomes) & (weights > 0)
    if not used.all():
        table.notes.append(
            f"Set aside {int((~used).sum()):,} record(s) without an income or a positive weight."
        )
    for cell, rows in rows_by_cell(grid, used):
        own = incomes[rows]
        order = own.argsort()
        own, people = own[order], weights[rows][order]
        if own[-1] > 0:
            yield cell, (*lorenz_knots(people, people * own), people.sum() ** 2 / (people @ people))


def describe(data: xr.Dataset) -> list[str]:
    present, units, sizes = data["present"].values, data["unit"].values, data["size"].values
    lines = [
        f"{units.size} regions ({listing(units, 6)}), {present.sum()} curves, {periods.span(data, present.any(axis=0))}."
    ]
    if gaps := int((~present[:, present.any(axis=0)]).sum()):
        lines.append(f"{gaps} curve(s) are missing in waves that other regions have.")
    if np.isfinite(sizes).any():
        lines.append(f"Effective sample sizes run from {np.nanmin(sizes):,.0f} to {np.nanmax(sizes):,.0f}.")
    return lines + notes_of(data)


def tidy(data: xr.Dataset) -> pl.DataFrame:
    population = data["population"].values
    unit, period, knot = np.nonzero(np.diff(population, prepend=-1) > 0)
    columns = {
        "unit": pl.Series(data["unit"].values.tolist()).gather(unit),
        "time": pl.Series(data["time"].values.tolist()).gather(period),
        "p": population[unit, period, knot],
        "share": data["income"].values[unit, period, knot],
    }
    return pl.DataFrame(
        columns | ({"size": data["size"].values[unit, period]} if data["size"].notnull().any() else {})
    )
