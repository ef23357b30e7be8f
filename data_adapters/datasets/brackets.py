"""Lorenz curves from the people in each income bracket, with or without their income."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from data_adapters.cells.income_groups import NO_BRACKET, bracket_bounds, bracket_order, is_unanswered
from data_adapters.cells.numbers import is_gap, is_number
from data_adapters.datasets import demography, panel
from data_adapters.datasets.bracket_means import bracket_means
from data_adapters.datasets.grid import Grid
from data_adapters.datasets.knots import (
    MOST_SEGMENTS,
    Knots,
    lorenz_knots,
    not_negative,
    ordered,
    rows_by_cell,
    sample_sizes,
)
from data_adapters.errors import CellError, InputError, listing
from data_adapters.formats.table import Table, condition
from data_adapters.options import CurveOptions

_LOWER_NAMES = ("bracket", "income_bracket", "lower_bound")
_LIKE_LOWER = re.compile("lower|bracket|band|income.?(range|class)", re.I)
_ROUNDING = 0.01
"""Tax offices round and suppress cells, so totals are a little off."""
_UNITS = 1000.0 ** np.array([0, -1, 1, -2, 2, -3])


def has_brackets(table: Table, options: CurveOptions) -> bool:
    if options.count or options.amount or options.lower:
        return True
    other = options.value or options.p or options.share or table.find("p", "value", *panel.VALUE_NAMES)
    lower = table.find("lower") or (not other and table.find(*_LOWER_NAMES))
    return bool(lower and table.find("count") and (table.find("amount") or not other))


def refuse_unnamed_brackets(table: Table, options: CurveOptions) -> None:
    """Before the reader asks for a column of incomes, which would read each bracket as a household."""
    if options.value or table.find("value", *panel.VALUE_NAMES):
        return
    if lower := next((name for name in table.unused() if _LIKE_LOWER.search(name)), None):
        raise InputError(
            f"{table.name} seems to hold brackets. Set data.lower={shlex.quote(lower)}, and name the columns of their "
            f"people and, if known, their total income with data.count and data.amount, among {listing(table.unused(), 20)}"
        )


def from_brackets(table: Table, grid: Grid) -> Iterator[tuple[int, Knots]]:
    count, amount = table.required("count", ()), table.role("amount", ())
    lower = table.required("lower", _LOWER_NAMES)
    people, sizes = table.numbers(count, whole=True), sample_sizes(table)
    declared = table.numbers(amount) if amount else None
    used, (order, low, high) = _true_brackets(table, grid, lower, people, declared)
    table.refuse(count, people < 0, "is a negative count; correct it")
    if amount and declared is not None:
        incomes = not_negative(table, declared)
        table.refuse(
            amount, used & (people > 0) & np.isnan(incomes), "is empty, though the bracket has people"
        )
        table.refuse(count, ~(people > 0) & (incomes > 0), "counts nobody, though the bracket has income")
    else:
        _check_counts_alone(table, lower, count, np.append(low[used], high[used]), used & np.isnan(people))
    unbounded, coarse = 0, []
    for cell, listed in rows_by_cell(grid, used & ((people > 0) | np.isfinite(order))):
        if (rows := ordered(table, grid, listed[people[listed] > 0], order)).size < 2:
            continue
        edges = _edges(low[rows], high[rows], low[listed])
        if amount:
            means = incomes[rows] / people[rows]
            _refuse_falling(table, amount, lower, rows, means)
            edges = _in_units_of(means, edges)
            unbounded += bool(np.isnan(edges[1:-1]).all())
        elif (estimated := bracket_means(people[rows], edges)) is not None:
            means = np.fmin(estimated, np.maximum(high[rows], 0))
            coarse += [grid.name(cell)] * bool(people[rows[[0, -1]]].max() > people[rows].sum() / 2)
        else:
            continue
        if means[-1] > 0:
            own = incomes[rows] if amount else means * people[rows]
            everyone = people[rows].sum()
            corners, mean = lorenz_knots(people[rows], own), own.sum() / everyone
            slope = (
                np.append(np.maximum(edges[:-1], 0) / mean, np.nan) if rows.size <= MOST_SEGMENTS else None
            )
            yield cell, Knots(*corners, sizes[rows[0]], everyone, mean, slope)
    if coarse:
        table.warn(
            f"in {len(coarse):,} curve(s) the first or last bracket holds most people, so counts alone say little of "
            f"inequality: {listing(coarse, 5, '; ')}. Give finer brackets, or their total incomes with data.amount="
        )
    if unbounded:
        table.notes.append(
            f"In {unbounded:,} curve(s) the brackets' means do not lie within {lower}, which therefore only orders them."
        )


def _true_brackets(
    table: Table, grid: Grid, name: str, people: np.ndarray, declared: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are neither totals nor of unknown income, and every row's `_bounds`."""
    codes, labels = table.labels(name)
    totals = demography.are_totals(table, name)
    unknown = np.array([*map(is_unanswered, labels), False])[codes] & ~totals
    bounds = _bounds(table, name, totals | unknown)
    figures = (people, people if declared is None else np.nan_to_num(declared))
    sums = _sums_of_the_others(grid, (people > 0) & ~totals & ~unknown, bounds[0], *figures)
    # With counts alone, a true bracket may well hold half of the people.
    totals |= sums if declared is not None else sums & ((codes < 0) | np.isnan(bounds[0]))
    table.refuse(name, np.isnan(bounds[0]) & ~totals & ~unknown, NO_BRACKET)
    for rows, what in ((totals, "totals"), (unknown, "unknown incomes")):
        if rows.any():
            table.notes.append(
                f"Set aside {int(rows.sum()):,} row(s) of {what} in {name}, from row {table.rows[rows][0]}."
            )
    return ~totals & ~unknown, bounds


def _check_counts_alone(table: Table, lower: str, count: str, given: np.ndarray, hidden: np.ndarray) -> None:
    bounds = np.unique(given[np.isfinite(given)])
    if (bounds > 0).sum() < 2 or (bounds[0] <= 1 and (np.diff(bounds) == 1).all()):
        raise InputError(
            f"{table.name}: counts alone need three or more brackets with their bounds in money, which {lower} does "
            "not give; write those there, or name the column of each bracket's total income with data.amount="
        )
    table.notes.append(
        "Each bracket's income is estimated from the counts and bounds; data.amount= takes the true totals."
    )
    if hidden.any():
        table.warn(
            f"{int(hidden.sum()):,} bracket(s) have no {count}, from row {table.rows[hidden][0]}, and count as empty. "
            "That suits a count that is withheld for being small; fill in any other"
        )


def _refuse_falling(table: Table, amount: str, lower: str, rows: np.ndarray, means: np.ndarray) -> None:
    if (falling := np.flatnonzero(np.diff(means) < -1e-9 * means[1:])).size:
        table.refuse(
            amount,
            np.arange(len(table)) == rows[falling[0] + 1],
            "gives a lower mean than the bracket below; data.amount is a bracket's total, "
            f"and rows that sum several brackets can be left out with {condition(lower)}",
        )


def _edges(low: np.ndarray, high: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """Where each bracket starts, and where the last ends. An empty bracket among the ``listed`` may close that one."""
    end = np.fmin.reduce([high[-1], *listed[listed > low[-1]]])
    return np.append(np.where(np.isfinite(low), low, np.append(np.nan, high[:-1])), end)


def _in_units_of(means: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Amounts and counts are often in thousands. A bound that does not lie between its brackets' means is NaN."""
    scaled = _UNITS[:, None] * edges
    fits = (np.append(-np.inf, means) <= scaled) & (scaled <= np.append(means, np.inf))
    best = fits[:, 1:-1].sum(axis=1).argmax()
    return np.where(fits[best] & (fits[best, 1:-1].mean() > 2 / 3), scaled[best], np.nan)


def _bounds(table: Table, name: str, skipped: np.ndarray) -> np.ndarray:
    """(3, row): a number that orders the brackets, and their two bounds. A blank is the lowest, and other words are NaN."""
    if skipped.any():
        table.frame = table.frame.with_columns(
            table.frame[name].clone().scatter(np.flatnonzero(skipped), None)
        )
    try:
        low = table.numbers(name)
        return np.array([np.nan_to_num(low, nan=-np.inf), low, np.full(low.size, np.nan)])
    except InputError:
        codes, labels = table.labels(name, table.marks(name), exact=True)
        if all(is_number(label) or is_gap(label) for label in labels):
            raise
    return np.array([_read(label) for label in (*labels, "")])[codes].T


def _read(label: str) -> tuple[float, float, float]:
    try:
        return (-np.inf, np.nan, np.nan) if is_gap(label) else (bracket_order(label), *bracket_bounds(label))
    except CellError:
        return np.nan, np.nan, np.nan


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
