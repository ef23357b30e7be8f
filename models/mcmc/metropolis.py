"""Robust adaptive Metropolis (Vihola, 2012) on many independent blocks at once.

A block at x proposes x + r S u, where u is a random unit vector and r a random length. During tuning, S is
stretched along S u after an acceptance and shrunk after a rejection, until every direction has the same acceptance
rate. So S learns the shape of the conditional that the move sees, and not that of the whole posterior.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.mcmc.scalar_priors import from_walk, to_walk
from models.numerics.jit import generic, kernel


class Walk(NamedTuple):
    """The proposal of one Metropolis move. Tuning changes its arrays in place."""

    roots: np.ndarray
    """The matrices S, as (block, coordinate, coordinate)."""
    tuned: np.ndarray
    """The number of proposals that each block has learnt from."""
    directions: np.ndarray
    """The unit vectors u of the last proposal, as (block, coordinate)."""
    tuning: bool


def new_walk(blocks: int, size: int, scale: float = 0.2) -> Walk:
    """An untuned walk whose proposals are about ``scale`` long."""
    return Walk(
        np.tile(scale * np.eye(size), (blocks, 1, 1)), np.zeros(blocks), np.empty((blocks, size)), True
    )


@generic
def metropolis(
    log_density: Callable[..., np.ndarray],
    given: tuple,
    position: np.ndarray,
    walk: Walk,
    proposals: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Move ``position`` (block, coordinate) in place, and return its log density.

    ``log_density(*given, position)`` returns a new array with a term for each block, in which NaN is a density of
    zero. Its last call may have been at a rejected proposal.
    """
    density = log_density(*given, position)
    for _ in range(proposals):
        proposal = _propose(walk, position, rng)
        _accept(walk, position, density, proposal, log_density(*given, proposal), rng)
    return density


def metropolis_with_priors(
    log_likelihood: Callable[[np.ndarray], np.ndarray | float],
    values: np.ndarray,
    priors: np.ndarray,
    walk: Walk,
    proposals: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The next ``values`` (block, coordinate), for a likelihood in Python and the records of `scalar_priors`."""

    def log_density(position: np.ndarray) -> np.ndarray:
        natural, log_prior = from_walk(position, priors)
        return log_prior + log_likelihood(natural)

    metropolis(log_density, (), position := to_walk(values, priors), walk, proposals, rng)
    return from_walk(position, priors)[0]


@kernel
def _propose(walk: Walk, position: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    roots, directions, proposal, size = walk.roots, walk.directions, position.copy(), position.shape[1]
    for block in range(len(position)):
        squares = 1e-300
        for i in range(size):
            directions[block, i] = rng.standard_normal()
            squares += directions[block, i] ** 2
        # No proposal is uselessly short, and a few are long enough for a conditional that has widened since tuning.
        length, norm = 0.6 + 0.4 * rng.standard_exponential(), np.sqrt(squares)
        for j in range(size):
            directions[block, j] /= norm
            for i in range(size):
                proposal[block, i] += length * roots[block, i, j] * directions[block, j]
    return proposal


@kernel
def _accept(
    walk: Walk,
    position: np.ndarray,
    density: np.ndarray,
    proposal: np.ndarray,
    proposed: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Accept or reject each block's proposal, updating ``position`` and its log ``density`` in place."""
    roots, directions, size = walk.roots, walk.directions, position.shape[1]
    rate, wanted = 0.0, 0.234 + 0.08 / size
    if walk.tuning:
        walk.tuned[:] += 1
        # The rate ends as one over the count, so that a late visit to a funnel does not set the scale for good.
        rate = min(1.0, 2 * size * walk.tuned[0] ** -0.6 * min(1.0, 500 / walk.tuned[0]) ** 0.4)
    for block in range(len(position)):
        gain = proposed[block] - (-np.inf if np.isnan(density[block]) else density[block])
        accepted = gain > -rng.standard_exponential()
        if accepted:
            density[block] = proposed[block]
            for i in range(size):
                position[block, i] = proposal[block, i]
        if walk.tuning:
            # Adapting to the acceptance probability instead would let rounding errors grow into another chain.
            stretch = np.sqrt(1 + rate * (accepted - wanted)) - 1
            for i in range(size):
                along = 0.0
                for j in range(size):
                    along += roots[block, i, j] * directions[block, j]
                for j in range(size):
                    roots[block, i, j] += stretch * along * directions[block, j]
