"""Household positions that are sums of others, and would count people twice."""

import re

import numpy as np

from data_adapters.errors import listing
from data_adapters.formats.table import Table, condition

_MOST_PARTS = 20
_ENOUGH_CELLS = 4
"""With fewer different cells, one position may be the sum of others by chance."""


def find_subtotals(
    table: Table, column: str, counts: np.ndarray, names: list[str], order: np.ndarray
) -> np.ndarray:
    """``counts`` is (..., position), and ``order`` lists the positions as the file does."""
    cells = np.nan_to_num(counts).reshape(-1, len(names))
    cells = np.unique(cells[cells.any(axis=1)], axis=0)
    found = _named_or_overall(cells, names)
    if found.any():
        table.notes.append(f"Set aside {listing(np.array(names)[found])}: the sum of other positions.")
    if len(cells) >= _ENOUGH_CELLS and np.linalg.matrix_rank(cells) > 1:
        for at in np.argsort(cells.sum(axis=0)):
            if not found[at] and (parts := _parts(cells, at, ~found)):
                found[at] = True
                table.notes.append(
                    f"Set aside {names[at]}: in every cell, it is {' + '.join(names[part] for part in parts)}."
                )
    elif not any(table.find(typed) == column for typed in table.options.where):
        _doubt_headings(table, column, cells, names, [at for at in order if not found[at]], found)
    return found


def _named_or_overall(cells: np.ndarray, names: list[str]) -> np.ndarray:
    """The sum of all the others, or of those whose names start with its own."""
    found = np.zeros(len(names), bool)
    for at, name in enumerate(names):
        below = np.array([bool(re.match(rf"{re.escape(name)}[\W_]", other)) for other in names])
        for parts in (below, np.arange(len(names)) != at):
            summed = cells[:, parts].sum(axis=-1)
            found[at] |= parts.sum() > 1 and summed.any() and np.allclose(cells[:, at], summed, rtol=1e-4)
    return found


def _slack(cells: np.ndarray, at: int, parts: int) -> float:
    """Publishers round each figure by itself. That can be told from chance only where the figures are large."""
    grain = float(np.gcd.reduce(np.rint(100 * cells).astype(np.int64), axis=None)) / 100
    slack = grain * (parts + 1) / 2
    return slack if cells[:, at].mean() > 100 * slack else 1e-9


def _parts(cells: np.ndarray, at: int, allowed: np.ndarray) -> list[int]:
    """Two or more positions that add up to this one in every cell."""
    target, totals = cells[:, at], cells.sum(axis=0)
    slack = _slack(cells, at, 4)
    fits = (
        allowed
        & (totals > slack * len(cells))
        & (totals < totals[at])
        & (cells <= target[:, None] + slack).all(axis=0)
    )
    if not 2 <= fits.sum() <= _MOST_PARTS or np.count_nonzero(target) < _ENOUGH_CELLS:
        return []
    # The sum of every subset, at the index whose bits are its members.
    sums = np.zeros(1)
    for total in totals[fits]:
        sums = np.r_[sums, sums + total]
    misses = np.abs(sums - totals[at])
    near = np.flatnonzero(misses <= slack * len(cells))
    for subset in near[misses[near].argsort()][:1000]:
        parts = [int(part) for bit, part in enumerate(np.flatnonzero(fits)) if subset >> bit & 1]
        if len(parts) > 1 and np.abs(cells[:, parts].sum(axis=1) - target).max() <= slack:
            return parts
    return []


def _doubt_headings(
    table: Table, column: str, cells: np.ndarray, names: list[str], order: list[int], found: np.ndarray
) -> None:
    """Where the cells are too alike to be sure, a subtotal must also stand directly above its parts."""
    while order:
        at, *order = order
        equal = np.isclose(cells[:, order].cumsum(axis=1), cells[:, [at]]).all(axis=0)
        if cells[:, at].any() and equal.any() and (count := int(equal.argmax()) + 1) > 1:
            found[at], parts, order = True, order[:count], order[count:]
            table.warn(
                f"{names[at]} is set aside, as it equals {' + '.join(names[part] for part in parts)} in every cell; "
                f"if it is a position of its own, list all positions in {condition(column)}"
            )
