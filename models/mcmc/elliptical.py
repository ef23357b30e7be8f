"""Metropolis along a random ellipse, for independent blocks whose density is too costly for a random walk.

The ellipse is that of generalised elliptical slice sampling (Nishihara, Murray and Adams, 2014). It passes through
the present position and a draw from a Student-t. The angle is then moved by `metropolis`, at one evaluation of the
density. The closer the Student-t is to the target, the nearer the move is to an independent draw. So it is fitted by a
Newton step as each window of the warm-up ends, and then follows the moments of the draws.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from models.mcmc.metropolis import Walk, metropolis
from models.mcmc.warmup import WINDOW_ENDS, Warmup

_FREEDOM = 8
_FIRST_VARIANCE = 0.1
_NEWTON_WEIGHT = 100
"""The number of draws that the last Newton step counts for."""


def elliptical_metropolis(
    log_density: Callable[[np.ndarray], np.ndarray],
    position: np.ndarray,
    density: np.ndarray,
    learnt: dict[str, np.ndarray],
    walk: Walk,
    warmup: Warmup,
    rng: np.random.Generator,
) -> np.ndarray:
    """Make one proposal for ``position`` (block, coordinate), move it in place, and say which blocks accepted.

    ``density`` is the log density at ``position``, and the last call of ``log_density`` is at the proposal.
    ``walk`` has one coordinate, the angle, and ``learnt`` keeps the moments.
    """
    blocks, size = position.shape
    if not learnt:
        learnt.update(
            mean=position.copy(), covariance=np.tile(_FIRST_VARIANCE * np.eye(size), (blocks, 1, 1))
        )
    if warmup.ends_window:
        learnt["mean"], learnt["covariance"] = _newton_step(log_density, learnt["mean"], learnt["covariance"])
    mean, root = learnt["mean"], np.linalg.cholesky(learnt["covariance"])
    own = np.linalg.solve(root, (position - mean)[..., None])[..., 0]
    # A Student-t is a scale mixture of normals. This is its variance, drawn given the position.
    variance = (_FREEDOM + (own**2).sum(axis=1)) / rng.chisquare(_FREEDOM + size, blocks)
    fresh = np.sqrt(variance)[:, None] * rng.standard_normal(own.shape)
    proposal = position.copy()

    def relative_density(angle: np.ndarray) -> np.ndarray:
        turned = own * np.cos(angle) + fresh * np.sin(angle)
        log_student = -(_FREEDOM + size) / 2 * np.log(_FREEDOM + (turned**2).sum(axis=1))
        if not angle.any():
            return density - log_student
        proposal[:] = mean + (root @ turned[..., None])[..., 0]
        return log_density(proposal) - log_student

    angle = np.zeros((blocks, 1))
    metropolis(relative_density, (), angle, walk, 1, rng)
    accepted = angle[:, 0] != 0
    position[accepted] = proposal[accepted]
    if walk.tuning and warmup.start >= WINDOW_ENDS[-1]:
        rate, offset = 1 / (walk.tuned[0] + _NEWTON_WEIGHT), position - mean
        spread = offset[:, :, None] * offset[:, None, :]
        # The mean forgets the start sooner than a plain average would.
        learnt.update(
            mean=mean + 2 * rate * offset, covariance=(1 - rate) * learnt["covariance"] + rate * spread
        )
    return accepted


@np.errstate(all="ignore")
def _newton_step(
    log_density: Callable[[np.ndarray], np.ndarray], mean: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Differences span one standard deviation, to fit the density's bulk. A block whose density is not finite stays."""
    root, size = np.linalg.cholesky(covariance), mean.shape[1]
    axes, centre = np.moveaxis(root, -1, 0), log_density(mean)
    up, down = (
        np.column_stack([log_density(mean + sign * axis) - centre for axis in axes]) for sign in (1, -1)
    )
    curvature = -(up + down)[..., None] * np.eye(size)
    for i, j in combinations(range(size), 2):
        both = log_density(mean + axes[i] + axes[j]) - centre
        curvature[:, i, j] = curvature[:, j, i] = up[:, i] + up[:, j] - both
    finite = np.isfinite(curvature).all(axis=(1, 2))
    sizes, directions = np.linalg.eigh(np.where(finite[:, None, None], curvature, np.eye(size)))
    new_root = root @ directions / np.sqrt(np.clip(sizes, 0.4, 100))[:, None]
    gradient = np.linalg.solve(root.mT, np.where(finite[:, None], up - down, 0)[..., None] / 2)
    step = (new_root @ new_root.mT @ gradient)[..., 0]
    return mean + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1), new_root @ new_root.mT
