"""Metropolis for the trend's parameters, given the surfaces and with the drifts integrated out. All move in place."""

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics.jit import kernel
from models.processes.age.parts import Part, filter_drift


@kernel
def set_columns(
    values: np.ndarray, columns: np.ndarray, priors: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """Set these columns of ``values`` from a position on the unbounded scale, and return each node's log prior."""
    natural, prior = from_walk(position, priors)
    for node, at in np.ndindex(natural.shape):
        values[node, columns[at]] = natural[node, at]
    return prior


@kernel
def _density(
    parts: tuple[Part, ...], values: np.ndarray, columns: np.ndarray, priors: np.ndarray, position: np.ndarray
) -> np.ndarray:
    density = set_columns(values, columns, priors, position)
    for part in parts:
        density += filter_drift(part)[0]
    return density


@kernel
def move_columns(
    parts: tuple[Part, ...],
    values: np.ndarray,
    columns: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    proposals: int,
    rng: np.random.Generator,
) -> None:
    """Move these columns of ``values`` together, which is the parameters or the turbulence of the ``parts``."""
    position = to_walk(values[:, columns], priors)
    metropolis(_density, (parts, values, columns, priors), position, walk, proposals, rng)
    set_columns(values, columns, priors, position)


@kernel
def move_turbulence(
    parts: tuple[Part, ...], priors: np.ndarray, walk: Walk, rng: np.random.Generator
) -> None:
    """Move one period at a time. ``priors`` are (period, node, 1), and the walk has a block for each of those."""
    periods, nodes, _ = priors.shape
    for t in range(periods):
        rows = slice(t * nodes, (t + 1) * nodes)
        own = Walk(walk.roots[rows], walk.tuned[rows], walk.directions[rows], walk.tuning)
        move_columns(parts, parts[0].turbulence, np.full(1, t), priors[t], own, 2, rng)
