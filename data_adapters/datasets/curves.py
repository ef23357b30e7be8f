"""Lorenz curves by region and wave, from microdata, brackets or ready curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import xarray as xr

from data_adapters import limits, periods
from data_adapters.datasets import doubts, missing_codes, panel, shares, uneven_groups
from data_adapters.datasets.brackets import from_brackets, has_brackets, refuse_unnamed_brackets
from data_adapters.datasets.grid import Grid, Timeline, attributes, notes_of
from data_adapters.datasets.knots import MOST_SEGMENTS as MOST_SEGMENTS
from data_adapters.datasets.knots import Knots, lorenz_knots, not_negative, rows_by_cell
from data_adapters.datasets.timing import doubt_interviews, read_periods, time_column
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Coded, Table, key_of
from data_adapters.layouts.aggregates import drop_aggregates
from data_adapters.layouts.opening import one_measure, open_table, prefer
from data_adapters.options import CurveOptions

_UNIT_NAMES = ("region", "area", "state", "province", "country", "group")
TOTALS = ("people", "mean")
_LARGEST_LOG = 100
_EUROSTAT_SHARES = {
    "indic_il": "SHARE|Share of national equivalised income",
    **dict.fromkeys(("currency", "unit"), "EUR|Euro"),
}


def read_curves(source: Any, **options: Any) -> xr.Dataset:
    """A row for each household, bracket, decile or point of a curve, or a column for each decile.

    Gives the corners of each curve as ``population`` and ``income`` by (unit, time, knot), padded with ones and
    NaN for a missing wave, and the effective sample ``size``; where they are known, also the ``people`` and their
    ``mean`` income. Curves from brackets or shares have a ``slope`` at each corner, NaN where no bound gives it,
    and are smooth between corners; those from records are straight. With groups, a unit is a region's
    group, and has the coordinates ``region`` and ``group``.
    The options are the ``data.*`` options of the lorenz models.
    """
    chosen = CurveOptions.of(options, "data.")
    table = open_table(source, chosen)
    table.need_rows()
    bracketed = has_brackets(table, chosen)
    tidy_group = "group" if table.frame.columns[:4] == ["unit", "group", "time", "p"] else None
    second = table.column(named) if (named := chosen.group or tidy_group) else None
    time, unit = (
        time_column(table),
        table.role("unit", [each for each in _UNIT_NAMES if each != key_of(second or "")]),
    )
    if second and second == unit:
        raise InputError(
            f"data.unit and data.group are both {unit}; name two columns, or leave data.group out"
        )
    if unit:
        drop_aggregates(table, unit)
    keys, groups = [time, *filter(None, [unit, second])], None
    if not bracketed:
        chosen = uneven_groups.as_points(table, chosen, keys)
        groups = None if "p" in table.roles else shares.group_column(table, chosen, keys)
    totals = _total_columns(table, chosen)
    if groups:
        prefer(table, _EUROSTAT_SHARES)
    one_measure(table, groups, second)
    when = read_periods(table)
    timeline = Timeline.of(when)
    units = table.keys(unit) if unit else Coded(np.zeros(len(table), int), ["all"])
    units, ways = _crossed(units, table.keys(second)) if second else (units, {})
    if len(units.labels) > 5 * limits.LEVELS:
        raise InputError(f"{table.name}, column {unit} has {len(units.labels):,} regions; check data.unit")
    coords = {"unit": np.array(units.labels, object), "time": timeline.labels}
    grid = Grid(table, coords, units.codes, timeline.places(when))
    grouped = True
    if bracketed:
        found = dict(from_brackets(table, grid))
    elif groups:
        found = dict(shares.from_groups(table, grid, groups, chosen))
    elif shares.has_points(table, chosen):
        found = dict(shares.from_points(table, grid, chosen.cumulative))
        grouped = not (shares.is_tidy(table, "straight") and table.column("straight"))
    else:
        refuse_unnamed_brackets(table, chosen)
        value = table.required("value", panel.VALUE_NAMES)
        grouped = shares.are_groups_as_records(table, grid, value, chosen)
        found = dict(_from_records(table, grid, value, chosen))
    unusable = [grid.name(int(cell)) for cell in np.flatnonzero(grid.present) if cell not in found]
    if unusable and not groups:
        table.notes.append(
            f"{len(unusable)} curve(s) with too few rows or no positive income count as missing: {listing(unusable, 5, '; ')}."
        )
    if not found:
        raise InputError(
            f"{table.name} gives no curve: each region and wave needs two records and some income"
        )
    knots = np.full((3, grid.present.size, max(each.population.size for each in found.values())), np.nan)
    numbers = np.full((3, grid.present.size), np.nan)
    for cell, own in found.items():
        numbers[:, cell] = own.size, own.people, own.mean
        knots[:2, cell] = 1
        knots[:2, cell, : own.population.size] = own.population, own.income
        knots[2, cell, : own.population.size] = np.nan if own.slope is None else own.slope
    knots, dims = knots.reshape(3, *grid.shape, -1), ("unit", "time", "knot")
    variables = {
        "population": (dims, knots[0]),
        "income": (dims, knots[1]),
        "size": (dims[:2], numbers[0].reshape(grid.shape)),
    }
    if grouped:
        variables["slope"] = dims, knots[2]
    for name, found_in_rows in zip(TOTALS, numbers[1:], strict=True):
        laid = _by_curve(table, grid, totals[name]) if totals else found_in_rows.reshape(grid.shape)
        variables |= {name: (dims[:2], laid)} if np.isfinite(laid).any() else {}
    variables["present"] = (dims[:2], np.isfinite(knots[0, ..., 0]))
    data = xr.Dataset(variables, coords | ways, attributes(table, timeline))
    return data.isel(unit=data["present"].any("time").values)


def _crossed(regions: Coded, groups: Coded) -> tuple[Coded, dict[str, Any]]:
    """The pairs that occur, and the coordinates that tell their parts."""
    pairs, codes = np.unique(
        regions.codes.astype(np.int64) * len(groups.labels) + groups.codes, return_inverse=True
    )
    parts = zip((regions, groups), np.divmod(pairs, len(groups.labels)), strict=True)
    region, group = (np.array(each.labels, object)[at] for each, at in parts)
    return Coded(codes, list(region + " / " + group)), {"region": ("unit", region), "group": ("unit", group)}


def _total_columns(table: Table, options: CurveOptions) -> dict[str, str]:
    given = {name: getattr(options, name) for name in TOTALS}
    if not any(given.values()):
        return (
            {name: table.column(name) for name in TOTALS} if table.frame.columns[-2:] == list(TOTALS) else {}
        )
    if not all(given.values()):
        raise InputError("a national curve needs both data.mean and data.people; give the other too")
    return {name: table.column(own) for name, own in given.items()}


def _by_curve(table: Table, grid: Grid, name: str) -> np.ndarray:
    """A figure that all rows of a curve share."""
    values = table.numbers(name)
    table.refuse(name, values <= 0, "is not positive; correct it")
    laid = np.full(grid.present.size, np.nan)
    np.fmax.at(laid, grid.cell, values)
    table.refuse(
        name, values < laid[grid.cell], "differs within its region and wave; give that of the whole region"
    )
    return laid.reshape(grid.shape)


def _from_records(table: Table, grid: Grid, name: str, options: CurveOptions) -> Iterator[tuple[int, Knots]]:
    incomes = table.numbers(name)
    doubts.incomes(table, name, incomes, options.logged)
    missing_codes.doubt(table, {name: (incomes, "money")})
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
            total = people.sum()
            yield (
                cell,
                Knots(
                    *lorenz_knots(people, people * own),
                    total**2 / (people @ people),
                    total,
                    people @ own / total,
                ),
            )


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
    keys = {"unit": "region", "group": "group"} if "group" in data.coords else {"unit": "unit"}
    columns = {
        **{name: pl.Series(data[own].values.tolist()).gather(unit) for name, own in keys.items()},
        "time": pl.Series(data["time"].values.tolist()).gather(period),
        "p": population[unit, period, knot],
        "share": data["income"].values[unit, period, knot],
    }
    if "slope" not in data:
        columns["straight"] = np.ones(unit.size, bool)
    elif data["slope"].notnull().any():
        columns["slope"] = data["slope"].values[unit, period, knot]
    further = [name for name in ("size", *TOTALS) if name in data and data[name].notnull().any()]
    return pl.DataFrame(columns | {name: data[name].values[unit, period] for name in further})
