"""Gibbs cycles over the factors of a panel's error variance, given its errors.

The variance is a volatility times inverse gamma factors by cell, by period and by unit, which are conjugate.
"""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk
from models.numerics.jit import kernel
from models.processes.volatility.law import Volatility, move_law
from models.processes.volatility.moves import Errors, move_level, move_path, of_row


class Factor(NamedTuple):
    """Flat arrays of its values and their inverse gamma priors. They are empty if the factor does not move."""

    values: np.ndarray
    shapes: np.ndarray
    scales: np.ndarray


@kernel
def _totals(cells: np.ndarray, unit_step: int, period_step: int) -> np.ndarray:
    """Sum the cells of each element of a factor, which is ``unit * unit_step + period * period_step``."""
    units, periods = cells.shape
    found = np.zeros(1 + (units - 1) * unit_step + (periods - 1) * period_step)
    for unit in range(units):
        for t in range(periods):
            found[unit * unit_step + t * period_step] += cells[unit, t]
    return found


@kernel
def _rescale(cells: np.ndarray, ratios: np.ndarray, unit_step: int, period_step: int) -> None:
    for unit in range(len(cells)):
        for t in range(cells.shape[1]):
            cells[unit, t] *= ratios[unit * unit_step + t * period_step]


@kernel
def _draw(
    factor: Factor,
    counts: np.ndarray,
    squares: np.ndarray,
    unit_step: int,
    period_step: int,
    rng: np.random.Generator,
) -> None:
    if not factor.values.size:
        return
    number, sums = _totals(counts, unit_step, period_step), _totals(squares, unit_step, period_step)
    values, ratios = factor.values, np.empty(factor.values.size)
    for at in range(values.size):
        gamma = max(rng.standard_gamma(factor.shapes[at] + number[at] / 2), 1e-300)
        drawn = (factor.scales[at] + values[at] * sums[at] / 2) / gamma
        ratios[at], values[at] = values[at] / drawn, drawn
    _rescale(squares, ratios, unit_step, period_step)


@kernel
def move_factors(
    counts: np.ndarray,
    squares: np.ndarray,
    by_cell: Factor,
    by_period: Factor,
    by_unit: Factor,
    volatility: Volatility,
    walk: Walk,
    cycles: int,
    rng: np.random.Generator,
) -> None:
    """Each (unit, period) has ``counts`` errors, with this sum of ``squares`` over its variance. All change in place."""
    paths, law, free, _, own = volatility
    path, periods = paths.reshape(-1), counts.shape[1]
    # The weight of the path's own shape is integrated out while it moves, and drawn straight after.
    like, other, step = (by_cell, by_period, periods) if own else (by_period, by_cell, 0)
    for _ in range(cycles):
        _draw(other, counts, squares, periods - step, 1, rng)
        _draw(by_unit, counts, squares, 1, 0, rng)
        if path.size:
            sums, ratios = _totals(squares, step, 1), np.exp(path)
            for t in range(path.size):
                sums[t] *= ratios[t] * (like.values[t] if like.values.size else 1.0)
            errors = Errors(_totals(counts, step, 1), sums, like.shapes, like.scales)
            for row in range(len(paths)):
                move_path(paths[row], of_row(errors, row, periods), law, rng)
            if free.size:
                move_law(volatility, errors, walk, rng)
            for t in range(path.size):
                ratios[t] *= np.exp(-path[t])
            _rescale(squares, ratios, step, 1)
        _draw(like, counts, squares, step, 1, rng)
        for row in range(len(paths) if by_unit.values.size else 0):
            part = slice(row, row + 1) if own else slice(0, by_unit.values.size)
            variances, shapes, scales = by_unit.values[part], by_unit.shapes[part], by_unit.scales[part]
            rise = move_level(paths[row], law, shapes.sum(), (scales / variances).sum(), rng)
            paths[row] += rise
            variances *= np.exp(-rise)
