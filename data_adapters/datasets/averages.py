"""Finer figures averaged to the wanted periods."""

import numpy as np

from data_adapters.cells.dates import Periods
from data_adapters.datasets.grid import Grid, Timeline
from data_adapters.formats.table import Table

ADJECTIVES = {12: "yearly", 3: "quarterly", 1: "monthly", 0: "daily"}
_ENOUGH_DAYS = 0.75
"""Of a usual month's days or weeks, for a month at either end of a series."""


def averaged(
    table: Table, grid: Grid, name: str, values: np.ndarray, given: Periods, months: int
) -> np.ndarray:
    """On the grid, whose last dimension is time. A part of a period does not stand for the whole."""
    if months == given.months:
        return grid.lay(values)
    known = np.isfinite(values)
    counts = np.bincount(grid.cell, known, grid.present.size)
    if given.months:
        partial = counts * given.months * Timeline.of(given).step < months
    else:
        partial = _months_covered(grid, given.start, known) < months
    partial &= counts > 0
    table.notes.append(f"Averaged {ADJECTIVES[given.months]} {name} to {ADJECTIVES[months]} figures.")
    if partial.any() and "partial" in table.options.accept:
        table.notes.append(f"{partial.sum():,} average(s) of {name} cover only a part of their period.")
    elif partial.any():
        counts[partial] = 0
        table.notes.append(
            f"Set aside {partial.sum():,} average(s) of {name} that cover only a part of their period, the last for "
            f"{grid.name(np.flatnonzero(partial)[-1])}; {table.accepting('partial')} keeps them."
        )
    sums = np.bincount(grid.cell, np.nan_to_num(values), grid.present.size)
    return (sums / np.where(counts > 0, counts, np.nan)).reshape(grid.shape)


def _months_covered(grid: Grid, month: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each cell of the grid, from daily or weekly figures."""
    pairs, days = np.unique((12 * grid.cell + month % 12)[known], return_counts=True)
    cell, covered = pairs // 12, np.ones(pairs.size, bool)
    series = cell // grid.shape[-1]
    for own in np.split(np.arange(pairs.size), np.flatnonzero(np.diff(series)) + 1) if pairs.size else ():
        covered[own[[0, -1]]] = days[own[[0, -1]]] >= _ENOUGH_DAYS * np.median(days[own])
    return np.bincount(cell, covered, grid.present.size)
