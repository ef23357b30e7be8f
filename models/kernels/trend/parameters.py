"""Metropolis for the parameters of a switching local trend, given its labels."""

import numpy as np

from models.kernels.jit import kernel
from models.kernels.scalar_priors import from_walk
from models.kernels.trend import kalman, sufficient
from models.kernels.walks import Walk, propose, settle

_FIRST_VARIANCE, _AFTER_VARIANCES = kalman.VARIANCES.start, kalman.VARIANCES.stop
_NOISE, _SHOCK = (kalman.PARAMETERS.index(name) for name in ("noise_variance", "level_variance"))
_EXCHANGES = 2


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
        settle(
            walk,
            position,
            density,
            proposal,
            _log_density(groups, packed, path, columns, proposal, priors),
            rng,
        )
    noise, shock = np.flatnonzero(columns == _NOISE), np.flatnonzero(columns == _SHOCK)
    # Either variance can explain a small cluster of wild incomes, and no walk gets from one story to the other.
    for _ in range(_EXCHANGES * noise.size * shock.size):
        proposal, gap = position.copy(), rng.normal(0.7, 0.7, len(position))
        proposal[:, noise[0]], proposal[:, shock[0]] = (
            position[:, shock[0]] + gap,
            position[:, noise[0]] - gap,
        )
        proposed = _log_density(groups, packed, path, columns, proposal, priors)
        settle(
            Walk(walk.roots, walk.tuned, walk.directions, False), position, density, proposal, proposed, rng
        )
