"""Metropolis for the parameters of a switching local trend, given its labels."""

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk
from models.numerics.jit import kernel
from models.processes.trend.sufficient import Groups, cluster_logps


@kernel
def _log_density(given: tuple, columns: np.ndarray, priors: np.ndarray, position: np.ndarray) -> np.ndarray:
    groups, packed, path = given
    values, density = from_walk(position, priors)
    last = len(position) - 1
    for k in range(len(packed)):
        for at in range(columns.size):
            packed[k, columns[at]] = values[min(k, last), at]
    for k, term in enumerate(cluster_logps(groups, packed, path)):
        density[min(k, last)] += term
    return density


@kernel
def move_parameters(
    given: tuple[Groups, np.ndarray, np.ndarray],
    columns: np.ndarray,
    priors: np.ndarray,
    position: np.ndarray,
    walk: Walk,
    proposals: int,
    rng: np.random.Generator,
) -> None:
    """Move these ``columns`` of the parameters, where ``given`` are the arguments of `cluster_logps`.

    ``position`` has a row for each cluster, or one for all.
    """
    metropolis(_log_density, (given, columns, priors), position, walk, proposals, rng)
