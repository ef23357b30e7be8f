"""Metropolis for parameters that each unit, or each group of units, has to itself, with the states integrated out."""

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel
from models.processes.components.kalman import SHOCK, SLOPE, START, Packed, filtered


@kernel
def _set_parameters(panel: Packed, fields: np.ndarray, first_weights: np.ndarray, values: np.ndarray) -> None:
    own, size = panel.parameters, panel.units // len(values)
    for at, field in enumerate(fields):
        for group in range(len(values)):
            own[field, group * size : (group + 1) * size] = values[group, at]
    for unit, weight in enumerate(first_weights):
        kept = own[SLOPE, unit] ** 2
        own[START, unit] = own[SHOCK, unit] * weight / (1 - kept) if kept < 1 else np.nan


@kernel
def _log_density(
    panel: Packed, fields: np.ndarray, first_weights: np.ndarray, priors: np.ndarray, position: np.ndarray
) -> np.ndarray:
    values, density = from_walk(position, priors)
    _set_parameters(panel, fields, first_weights, values)
    terms = filtered(panel).reshape((len(position), -1))
    return density + terms.sum(axis=1)


@kernel
def move_parameters(
    panel: Packed,
    fields: np.ndarray,
    first_weights: np.ndarray,
    priors: np.ndarray,
    position: np.ndarray,
    walk: Walk,
    proposals: int,
    rng: np.random.Generator,
) -> None:
    """Move ``position`` (group, field) and the panel's parameters in place. Groups are equal runs of units.

    If the states start stationary, ``first_weights`` has each unit's first shock weight. Otherwise it is empty.
    """
    metropolis(_log_density, (panel, fields, first_weights, priors), position, walk, proposals, rng)
    _set_parameters(panel, fields, first_weights, from_walk(position, priors)[0])
