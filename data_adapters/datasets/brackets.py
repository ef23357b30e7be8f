"""Lorenz curves from the people and income in each tax bracket."""

from collections.abc import Iterator

import numpy as np

from data_adapters.cells.income_groups import NO_BRACKET, bracket_order
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.datasets import demography, panel
from data_adapters.datasets.grid import Grid
from data_adapters.datasets.knots import (
    Knots,
    lorenz_knots,
    not_negative,
    ordered,
    rows_by_cell,
    sample_sizes,
)
from data_adapters.errors import CellError, InputError
from data_adapters.formats.table import Table, condition
from data_adapters.options import CurveOptions

_LOWER_NAMES = ("bracket", "income_bracket", "lower_bound")
_ROUNDING = 0.01
"""Tax offices round and suppress cells, so totals are a little off."""


def has_brackets(table: Table, options: CurveOptions) -> bool:
    if options.count or options.amount or options.lower:
        return True
    other = options.value or options.p or options.share or table.find("p", "value", *panel.VALUE_NAMES)
    lower = table.find("lower") or (not other and table.find(*_LOWER_NAMES))
    return bool(lower and table.find("count") and table.find("amount"))


def from_brackets(table: Table, grid: Grid) -> Iterator[tuple[int, Knots]]:
    count, amount = table.required("count", ()), table.required("amount", ())
    lower = table.required("lower", _LOWER_NAMES)
    people, declared = table.numbers(count, whole=True), table.numbers(amount)
    totals = demography.are_totals(table, lower)
    bounds, sizes = _bounds(table, lower, totals), sample_sizes(table)
    totals |= _sums_of_the_others(grid, (people > 0) & ~totals, bounds, people, np.nan_to_num(declared))
    table.refuse(lower, np.isnan(bounds) & ~totals, NO_BRACKET)
    if totals.any():
        table.notes.append(
            f"Set aside {int(totals.sum()):,} row(s) of totals in {lower}, from row {table.rows[totals][0]}."
        )
    incomes = not_negative(table, declared)
    table.refuse(count, people < 0, "is a negative count; correct it")
    table.refuse(amount, (people > 0) & np.isnan(incomes), "is empty, though the bracket has people")
    table.refuse(count, ~(people > 0) & (incomes > 0), "counts nobody, though the bracket has income")
    for cell, rows in rows_by_cell(grid, (people > 0) & ~totals):
        rows = ordered(table, grid, rows, bounds)
        means = incomes[rows] / people[rows]
        if (falling := np.flatnonzero(np.diff(means) < -1e-9 * means[1:])).size:
            table.refuse(
                amount,
                np.arange(len(table)) == rows[falling[0] + 1],
                "gives a lower mean than the bracket below; data.amount is a bracket's total, "
                f"and rows that sum several brackets can be left out with {condition(lower)}",
            )
        if means[-1] > 0:
            everyone = people[rows].sum()
            yield (
                cell,
                (
                    *lorenz_knots(people[rows], incomes[rows]),
                    sizes[rows[0]],
                    everyone,
                    incomes[rows].sum() / everyone,
                ),
            )


def _bounds(table: Table, name: str, totals: np.ndarray) -> np.ndarray:
    """Numbers that order the brackets. One without a lower bound is the lowest, and other words are NaN."""
    if totals.any():
        table.frame = table.frame.with_columns(
            table.frame[name].clone().scatter(np.flatnonzero(totals), None)
        )
    try:
        return np.nan_to_num(table.numbers(name), nan=-np.inf)
    except InputError:
        codes, labels = table.labels(name, table.options.missing, exact=True)
        if all(is_number(label) or is_gap(label) for label in labels):
            raise
    return np.array([*map(_order, labels), -np.inf])[codes]


def _order(label: str) -> float:
    try:
        return -np.inf if is_gap(label) else bracket_order(label)
    except CellError:
        return np.nan


def _sums_of_the_others(grid: Grid, used: np.ndarray, bounds: np.ndarray, *figures: np.ndarray) -> np.ndarray:
    """A bracket may hold half of the people and half of the income, but only between poorer and richer ones."""
    found = np.zeros(used.size, bool)
    for _, rows in rows_by_cell(grid, used):
        largest = rows[figures[0][rows].argmax()]
        halves = all(np.isclose(2 * each[largest], each[rows].sum(), rtol=_ROUNDING / 2) for each in figures)
        means = figures[1][rows] / figures[0][rows] - figures[1][largest] / figures[0][largest]
        below, above = means[bounds[rows] < bounds[largest]], means[bounds[rows] > bounds[largest]]
        in_place = below.size and above.size and below.max() <= 0 <= above.min()
        found[largest] = rows.size > 2 and halves and not in_place
    return found
