"""Metropolis for stationary `kalman.Components` whose parameters are shared by each so many units in a row."""

import numpy as np

from models.kernels.components.kalman import SHOCK, SHOCK_WEIGHT, SLOPE, START, Packed, filtered
from models.kernels.jit import kernel
from models.kernels.lanes import WIDTH
from models.kernels.scalar_priors import from_walk
from models.kernels.walks import Walk, propose, settle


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
        settle(walk, position, density, proposal, _log_density(panel, fields, proposal, priors), rng)
