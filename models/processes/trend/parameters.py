"""Metropolis for the parameters of a switching local trend, given its labels."""

import numpy as np

from models.mcmc.metropolis import Walk, accept, propose
from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel
from models.processes.trend import kalman, sufficient

_FIRST_VARIANCE, _AFTER_VARIANCES = kalman.VARIANCES.start, kalman.VARIANCES.stop


@kernel
def _log_density(
    groups: sufficient.Groups,
    packed: np.ndarray,
    path: np.ndarray,
    columns: np.ndarray,
    position: np.ndarray,
    priors: np.ndarray,
) -> np.ndarray:
    (values, density), last = from_walk(position, priors), len(position) - 1
    for k in range(len(packed)):
        for at in range(columns.size):
            packed[k, columns[at]] = values[min(k, last), at]
    laws = kalman.laws(packed, len(path))
    for t in range(len(path)):
        for k in range(len(packed)):
            laws[t, k, kalman.MEAN] += path[t, min(k, path.shape[1] - 1)]
    for k, term in enumerate(sufficient.logp(groups, laws)):
        density[min(k, last)] += term if packed[k, _FIRST_VARIANCE:_AFTER_VARIANCES].min() >= 0 else -np.inf
    return density


@kernel
def move_parameters(
    groups: sufficient.Groups,
    packed: np.ndarray,
    path: np.ndarray,
    columns: np.ndarray,
    position: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """These ``columns`` of `kalman.pack`'s array. ``position`` has a row for each cluster, or one for all."""
    density = _log_density(groups, packed, path, columns, position, priors)
    for _ in range(moves):
        proposal = propose(walk, position, rng)
        accept(
            walk,
            position,
            density,
            proposal,
            _log_density(groups, packed, path, columns, proposal, priors),
            rng,
        )
