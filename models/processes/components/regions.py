"""Stationary `kalman.Components` whose parameters are shared by each so many units in a row, and their moves."""

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel
from models.numerics.lanes import WIDTH
from models.processes.components.kalman import (
    SHOCK,
    SHOCK_WEIGHT,
    SLOPE,
    START,
    Components,
    Packed,
    cell_of,
    draw_states,
    filtered,
)


@kernel
def stationary_units(shared: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fields of `Components`, with a unit for each group and region.

    ``shared`` has a column for each group, and rows for the effect's variance, the slope, and the shock's and the
    noise's variance. ``cells`` are (region, period) factors of the last two: a scale, the log of a volatility, a weight,
    and a weight of the noise alone.
    """
    (_, regions, periods), units = cells.shape, shared.shape[1] * cells.shape[1]
    own, weights = np.empty((5, units)), np.empty((2, units, periods))
    for region in range(regions):
        for t in range(periods):
            factor = cells[0, region, t] * np.exp(cells[1, region, t]) * cells[2, region, t]
            for unit in range(region, units, regions):
                weights[0, unit, t], weights[1, unit, t] = factor, factor * cells[3, region, t]
    for unit in range(units):
        for row in range(4):
            own[row, unit] = shared[row, unit // regions]
        own[4, unit] = own[2, unit] * weights[0, unit, 0] / (1 - own[1, unit] ** 2)
    return own[1], np.zeros(1), own[4], own[0], own[2], own[3], weights[0], weights[1]


@kernel
def deviations(values: np.ndarray, paths: np.ndarray, offset: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(group, seen cell) values, or none, less the group's path and the region's offset, as (unit, period) with gaps."""
    regions, periods = seen.shape
    if len(values) and (len(values) != len(paths) or values.shape[1] != seen.sum()):
        raise ValueError("the scores need a row for each component, and a column for each cell that is seen")
    if 1 < len(offset) != len(paths) or 1 < offset.shape[1] != regions:
        raise ValueError("the offset needs a column for each region, and one row or one for each component")
    found = np.full((len(paths) * regions, periods), np.nan)
    for group in range(len(values)):
        at = 0
        for region in range(regions):
            own = cell_of(offset, group, region)
            for t in range(periods):
                if seen[region, t]:
                    found[group * regions + region, t] = values[group, at] - (paths[group, t] + own)
                    at += 1
    return found


@kernel
def draw_squares(
    given: Components, values: np.ndarray, first: np.ndarray, regions: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Given a draw of the states: each (region, period)'s number of errors, and the sum of their standardised squares."""
    states, effects = draw_states(given, values, first, rng)
    counts, squares = np.zeros((regions, values.shape[1])), np.zeros((regions, values.shape[1]))
    for unit in range(len(values)):
        slope = given.slope[unit]
        for t in range(values.shape[1]):
            shock = (
                states[unit, t] - slope * states[unit, t - 1]
                if t
                else np.sqrt(1 - slope**2) * states[unit, 0]
            )
            noise = values[unit, t] - states[unit, t] - effects[unit]
            for square in (
                shock**2 / (given.shock_variance[unit] * given.shock_weight[unit, t]),
                noise**2 / (given.noise_variance[unit] * given.noise_weight[unit, t]),
            ):
                if not np.isnan(square):
                    counts[unit % regions, t] += 1
                    squares[unit % regions, t] += square
    return counts, squares


@kernel
def _log_density(panel: Packed, fields: np.ndarray, position: np.ndarray, priors: np.ndarray) -> np.ndarray:
    (values, density), own, size = from_walk(position, priors), panel.parameters, panel.units // len(position)
    for unit in range(panel.units):
        block, lane = unit // WIDTH, unit % WIDTH
        for at in range(fields.size):
            own[block, fields[at], lane] = values[unit // size, at]
        shock = own[block, SHOCK, lane] * own[block, SHOCK_WEIGHT, lane]
        own[block, START, lane] = shock / (1 - own[block, SLOPE, lane] ** 2)
    for unit, term in enumerate(filtered(panel)):
        density[unit // size] += term if abs(own[unit // WIDTH, SLOPE, unit % WIDTH]) < 1 else -np.inf
    return density


@kernel
def move_shared(
    panel: Packed,
    fields: np.ndarray,
    position: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """``position`` has a row for each group, and a column for each of the ``fields``."""
    density = _log_density(panel, fields, position, priors)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(walk, position, density, proposal, _log_density(panel, fields, proposal, priors), rng)
