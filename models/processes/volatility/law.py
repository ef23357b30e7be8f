"""Metropolis for a volatility's law together with its paths, which alone would all but fix the variance of their shocks.

The paths are whitened by a Laplace approximation to their conditional, and follow the law with that noise held. This
is the partial non-centring of Papaspiliopoulos, Roberts and Sköld (2007), and comes close to integrating them out.
"""

from typing import NamedTuple

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics.jit import inlined, kernel
from models.processes.volatility.moves import PERSISTENCE, VARIANCE, Errors, log_likelihood, log_prior, of_row

_DIAGONAL, _BELOW, _WHITENED_MEAN = range(3)
_PROPOSALS = 6


class Volatility(NamedTuple):
    paths: np.ndarray
    """(row, period), with no rows if they do not move."""
    law: np.ndarray
    free: np.ndarray
    """The elements of the law that move."""
    priors: np.ndarray
    by_unit: bool
    """Whether each unit has a path, rather than all sharing one."""


@inlined
def _factorise(law: np.ndarray, expansion: np.ndarray, root: np.ndarray) -> None:
    """Set the bidiagonal Cholesky factor of a path's conditional precision, and its whitened mean.

    The log likelihood is taken to be ``linear @ path - information @ path**2 / 2``, with those rows of ``expansion``.
    """
    persistence, precision, last = law[PERSISTENCE], 1 / law[VARIANCE], root.shape[1] - 1
    below, whitened = 0.0, 0.0
    for t in range(last + 1):
        prior = precision * (1 + persistence**2 * ((t > 0) + (t < last) - 1))
        root[_DIAGONAL, t] = diagonal = np.sqrt(prior + expansion[1, t] - below**2)
        root[_WHITENED_MEAN, t] = whitened = (expansion[0, t] - below * whitened) / diagonal
        root[_BELOW, t] = below = -persistence * precision / diagonal


@inlined
def _colour(root: np.ndarray, noise: np.ndarray, path: np.ndarray) -> None:
    later = 0.0
    for t in range(path.size - 1, -1, -1):
        path[t] = later = (root[_WHITENED_MEAN, t] + noise[t] - root[_BELOW, t] * later) / root[_DIAGONAL, t]


@kernel
def _expand(errors: Errors, expansion: np.ndarray) -> None:
    """Expand the log likelihood about a path from Fisher scoring under a typical law, so that only the errors enter."""
    periods, typical = errors.counts.size, np.array([0.9, 0.1])
    path, root, no_noise = np.zeros(periods), np.empty((3, periods)), np.zeros(periods)
    for _ in range(3):
        for t in range(periods):
            centre, half = min(max(path[t], -10), 10), errors.counts[t] / 2
            information, rate = half, errors.squares[t] * np.exp(-centre) / 2
            if errors.shapes.size:
                information *= errors.shapes[t] / (errors.shapes[t] + half + 1)
                rate *= (errors.shapes[t] + half) / (errors.scales[t] + rate)
            expansion[0, t], expansion[1, t] = rate - half + information * centre, information
        _factorise(typical, expansion, root)
        _colour(root, no_noise, path)


@kernel
def _law_density(
    volatility: Volatility, errors: Errors, expansions: np.ndarray, noise: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """This also sets the law at that position, and the paths that it makes of the noise."""
    values, density = from_walk(position, volatility.priors)
    for at, element in enumerate(volatility.free):
        volatility.law[element] = values[0, at]
    root = np.empty((3, noise.shape[1]))
    for row, path in enumerate(volatility.paths):
        _factorise(volatility.law, expansions[row], root)
        _colour(root, noise[row], path)
        density[0] += log_prior(path, volatility.law)
        for t in range(path.size):
            density[0] += log_likelihood(errors, row * path.size + t, path[t]) - np.log(root[_DIAGONAL, t])
    return density


@kernel
def move_law(volatility: Volatility, errors: Errors, walk: Walk, rng: np.random.Generator) -> None:
    rows, periods = volatility.paths.shape
    expansions, noise, root = np.empty((rows, 2, periods)), np.empty((rows, periods)), np.empty((3, periods))
    for row, path in enumerate(volatility.paths):
        _expand(of_row(errors, row, periods), expansions[row])
        _factorise(volatility.law, expansions[row], root)
        for t in range(periods):
            later = root[_BELOW, t] * path[t + 1] if t + 1 < periods else 0.0
            noise[row, t] = root[_DIAGONAL, t] * path[t] + later - root[_WHITENED_MEAN, t]
    position = to_walk(volatility.law[volatility.free].reshape((1, -1)), volatility.priors)
    metropolis(_law_density, (volatility, errors, expansions, noise), position, walk, _PROPOSALS, rng)
    _law_density(volatility, errors, expansions, noise, position)
