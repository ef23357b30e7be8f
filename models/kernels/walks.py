"""Random-walk Metropolis inside a kernel, on many independent blocks at once: `propose`, evaluate, `settle`.

Tuning is Vihola's (2012), which evens out acceptance over directions. So it learns the shape of the conditional
that a move sees, and not that of the whole posterior.
"""

from typing import NamedTuple

import numpy as np

from models.kernels.jit import kernel


class Walk(NamedTuple):
    roots: np.ndarray
    """(block, coordinate, coordinate): times a unit vector, a typical jump. Tuned in place."""
    tuned: np.ndarray
    """The number of proposals that each block has learnt from."""
    directions: np.ndarray
    """(block, coordinate): the unit vectors of the last proposal."""
    tuning: bool


@kernel
def propose(walk: Walk, position: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``position`` is (block, coordinate)."""
    roots, directions, proposal, size = walk.roots, walk.directions, position.copy(), position.shape[1]
    for block in range(len(position)):
        squares = 1e-300
        for i in range(size):
            directions[block, i] = rng.standard_normal()
            squares += directions[block, i] ** 2
        # No jump is uselessly short, and a few are long enough for a conditional that has widened since tuning.
        length, norm = 0.6 + 0.4 * rng.standard_exponential(), np.sqrt(squares)
        for j in range(size):
            directions[block, j] /= norm
            for i in range(size):
                proposal[block, i] += length * roots[block, i, j] * directions[block, j]
    return proposal


@kernel
def settle(
    walk: Walk,
    position: np.ndarray,
    density: np.ndarray,
    proposal: np.ndarray,
    proposed: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Accept or refuse each block's proposal, in ``position`` and its log ``density``. NaN is a density of zero."""
    roots, directions, size = walk.roots, walk.directions, position.shape[1]
    rate, wanted = 0.0, 0.234 + 0.08 / size
    if walk.tuning:
        walk.tuned[:] += 1
        # In the end it averages, so that a late visit to a funnel does not set the jumps for good.
        rate = min(1.0, 2 * size * walk.tuned[0] ** -0.6 * min(1.0, 500 / walk.tuned[0]) ** 0.4)
    for block in range(len(position)):
        gain = proposed[block] - (-np.inf if np.isnan(density[block]) else density[block])
        accepted = gain > -rng.standard_exponential()
        if accepted:
            density[block] = proposed[block]
            for i in range(size):
                position[block, i] = proposal[block, i]
        if walk.tuning:
            # By the outcome and not its chance, which would let rounding errors grow into another chain.
            stretch = np.sqrt(1 + rate * (accepted - wanted)) - 1
            for i in range(size):
                along = 0.0
                for j in range(size):
                    along += roots[block, i, j] * directions[block, j]
                for j in range(size):
                    roots[block, i, j] += stretch * along * directions[block, j]
