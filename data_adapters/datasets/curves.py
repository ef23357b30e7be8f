"""Lorenz curves by region and wave, from microdata, brackets or ready curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits, periods
from data_adapters.datasets import demography, panel
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of, read_periods
from data_adapters.errors import InputError, listing
from data_adapters.formats.sources import open_table
from data_adapters.formats.table import Coded, Table
from data_adapters.options import CurveOptions

MOST_SEGMENTS = 1000
"""A curve with more records than this is kept at evenly spaced points, which include every per cent."""
_UNIT_NAMES = ("region", "area", "state", "province", "country", "group")
Knots = tuple[np.ndarray, np.ndarray, float]
"""Population shares, income shares, and the effective sample size or NaN."""


def read_curves(source: Any, **options: Any) -> xr.Dataset:
    """A row for each household, bracket or point of a curve.

    Gives the corners of each curve as ``population`` and ``income`` by (unit, time, knot), padded with ones and
    NaN for a missing wave, and the effective sample ``size``. The options are the ``data.*`` options of the
    lorenz models.
    """
    chosen = CurveOptions.of(options, "data.")
    table = open_table(source, chosen)
    table.select(chosen.where)
    when = read_periods(table)
    table.need_rows()
    unit, timeline = table.role("unit", _UNIT_NAMES), Timeline.of(when)
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), ["all"])
    if len(units.labels) > 5 * limits.LEVELS:
        raise InputError(f"{table.name}, column {unit} has {len(units.labels):,} regions; check data.unit")
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    if chosen.count or chosen.amount or chosen.lower or all(map(table.find, ("lower", "count", "amount"))):
        found = dict(_from_brackets(table, grid))
    elif chosen.p or chosen.share or (table.find("p") and not chosen.value):
        found = dict(_from_points(table, grid))
    else:
        found = dict(_from_records(table, grid))
    if unusable := [grid.name(int(cell)) for cell in np.flatnonzero(grid.present) if cell not in found]:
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


def lorenz_knots(people: np.ndarray, incomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve's corners, from the sizes and total incomes of groups in rising order of income."""
    population, income = (np.append(0, each.cumsum()) for each in (people, incomes))
    population, income = population / population[-1], income / income[-1]
    if people.size <= MOST_SEGMENTS:
        return population, income
    even = np.linspace(0, 1, MOST_SEGMENTS + 1)
    return even, np.interp(even, population, income)


def _cells(grid: Grid, used: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each cell's rows."""
    # NumPy sorts 16-bit keys by counting.
    cells = np.where(used, grid.cell, grid.present.size).astype(np.min_scalar_type(grid.present.size))
    order, ends = np.argsort(cells, kind="stable"), np.bincount(cells, minlength=grid.present.size).cumsum()
    return (
        (cell, rows)
        for cell, rows in enumerate(np.split(order, ends[: grid.present.size])[:-1])
        if rows.size > 1
    )


def _not_negative(table: Table, values: np.ndarray) -> np.ndarray:
    if negative := int((values < 0).sum()):
        table.notes.append(f"{negative:,} negative income(s) count as zero.")
    return np.maximum(values, 0) if negative else values


def _from_records(table: Table, grid: Grid) -> Iterator[tuple[int, Knots]]:
    incomes = _not_negative(table, table.numbers(table.required("value", panel.VALUE_NAMES)))
    weights = np.ones(len(table))
    if weight := table.role("weight", ()):
        table.refuse(weight, (weights := table.numbers(weight)) < 0, "is a negative weight; correct it")
    used = np.isfinite(incomes) & (weights > 0)
    if not used.all():
        table.notes.append(
            f"Set aside {int((~used).sum()):,} record(s) without an income or a positive weight."
        )
    for cell, rows in _cells(grid, used):
        own = incomes[rows]
        order = own.argsort()
        own, people = own[order], weights[rows][order]
        if own[-1] > 0:
            yield cell, (*lorenz_knots(people, people * own), people.sum() ** 2 / (people @ people))


def _sizes(table: Table) -> np.ndarray:
    if (name := table.role("size", ())) is None:
        return np.full(len(table), np.nan)
    table.refuse(name, (sizes := table.numbers(name)) <= 0, "is not a sample size; correct it")
    return sizes


def _ordered(table: Table, grid: Grid, rows: np.ndarray, key: np.ndarray) -> np.ndarray:
    rows = rows[key[rows].argsort(kind="stable")]
    if (same := np.flatnonzero(key[rows][1:] == key[rows][:-1])).size:
        one, other = rows[same[0] : same[0] + 2]
        raise InputError(
            f"{table.name}: rows {table.rows[one]} and {table.rows[other]} are both "
            f"{grid.name(grid.cell[one])}, {key[one]:g}; keep one, or choose with data.where"
        )
    return rows


def _from_brackets(table: Table, grid: Grid) -> Iterator[tuple[int, Knots]]:
    count, amount = table.required("count", ()), table.required("amount", ())
    people, incomes = table.numbers(count, whole=True), _not_negative(table, table.numbers(amount))
    lower = table.required("lower", ())
    totals = demography.are_totals(table, lower)
    if totals.any():
        table.notes.append(f"Set aside {int(totals.sum()):,} row(s) of totals in {lower}.")
        table.frame = table.frame.with_columns(table.frame[lower].set(pl.Series(totals), None))
    # A bracket without a lower bound is the lowest.
    bounds, sizes = np.nan_to_num(table.numbers(lower), nan=-np.inf), _sizes(table)
    table.refuse(count, people < 0, "is a negative count; correct it")
    table.refuse(amount, (people > 0) & np.isnan(incomes), "is empty, though the bracket has people")
    table.refuse(count, ~(people > 0) & (incomes > 0), "counts nobody, though the bracket has income")
    for cell, rows in _cells(grid, (people > 0) & ~totals):
        rows = _ordered(table, grid, rows, bounds)
        means = incomes[rows] / people[rows]
        if (falling := np.flatnonzero(np.diff(means) < -1e-9 * means[1:])).size:
            wrong = np.arange(len(table)) == rows[falling[0] + 1]
            table.refuse(
                amount, wrong, "gives a lower mean than the bracket below; data.amount is a bracket's total"
            )
        if means[-1] > 0:
            yield cell, (*lorenz_knots(people[rows], incomes[rows]), sizes[rows[0]])


def _from_points(table: Table, grid: Grid) -> Iterator[tuple[int, Knots]]:
    names = table.required("p", ()), table.required("share", ("lorenz", "l", "income_share", "value"))
    (population, income), sizes = map(table.numbers, names), _sizes(table)
    if np.nanmax(population, initial=0) > 1.001:
        population, income = population / 100, income / (100 if np.nanmax(income, initial=0) > 1.001 else 1)
        table.notes.append("Shares are read as per cent.")
    table.refuse(names[0], ~((population >= 0) & (population <= 1)), "is not a share of the population")
    table.refuse(names[1], (income < 0) | (income > population + 1e-9), "lies outside zero and the diagonal")
    for cell, rows in _cells(grid, np.isfinite(income)):
        rows = _ordered(table, grid, rows, population)
        if (falling := np.flatnonzero(np.diff(income[rows]) < -1e-12)).size:
            wrong = np.arange(len(table)) == rows[falling[0] + 1]
            table.refuse(names[1], wrong, "is below the point before; give cumulative shares")
        inner = rows[(population[rows] > 0) & (population[rows] < 1)]
        yield cell, (np.r_[0, population[inner], 1], np.r_[0, income[inner], 1], sizes[rows[0]])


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
