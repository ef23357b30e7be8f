"""What the three sources of Lorenz curves share: a curve's corners, and the rows of each region and wave."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from data_adapters.datasets.grid import Grid, remedy_for_repeat
from data_adapters.errors import InputError
from data_adapters.formats.table import Table

MOST_SEGMENTS = 1000
"""A curve with more records than this is kept at evenly spaced points, which include every per cent."""


class Knots(NamedTuple):
    population: np.ndarray
    income: np.ndarray
    size: float
    """The effective sample size."""
    people: float = np.nan
    mean: float = np.nan
    slope: np.ndarray | None = None
    """At each corner, the bound between two brackets over the mean income."""


def lorenz_knots(people: np.ndarray, incomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve's corners, from the sizes and total incomes of groups in rising order of income."""
    population, income = (np.append(0, each.cumsum()) for each in (people, incomes))
    population, income = population / population[-1], income / income[-1]
    if people.size <= MOST_SEGMENTS:
        return population, income
    even = np.linspace(0, 1, MOST_SEGMENTS + 1)
    return even, np.interp(even, population, income)


def rows_by_cell(grid: Grid, used: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each cell's rows."""
    # NumPy sorts 16-bit keys by counting.
    cells = np.where(used, grid.cell, grid.present.size).astype(np.min_scalar_type(grid.present.size))
    order, ends = np.argsort(cells, kind="stable"), np.bincount(cells, minlength=grid.present.size).cumsum()
    return (
        (cell, rows)
        for cell, rows in enumerate(np.split(order, ends[: grid.present.size])[:-1])
        if rows.size > 1
    )


def not_negative(table: Table, values: np.ndarray) -> np.ndarray:
    if negative := int((values < 0).sum()):
        table.notes.append(f"{negative:,} negative income(s) count as zero.")
    return np.maximum(values, 0) if negative else values


def sample_sizes(table: Table) -> np.ndarray:
    if (name := table.role("size", ())) is None:
        return np.full(len(table), np.nan)
    table.refuse(name, (sizes := table.numbers(name)) <= 0, "is not a sample size; correct it")
    return sizes


def ordered(table: Table, grid: Grid, rows: np.ndarray, key: np.ndarray) -> np.ndarray:
    rows = rows[key[rows].argsort(kind="stable")]
    if (same := np.flatnonzero(key[rows][1:] == key[rows][:-1])).size:
        one, other = rows[same[0] : same[0] + 2].tolist()
        raise InputError(
            f"{table.name}: rows {table.rows[one]} and {table.rows[other]} are both "
            f"{grid.name(grid.cell[one])}, {round(key[one], 9):g}; {remedy_for_repeat(table, one, other)}"
        )
    return rows
