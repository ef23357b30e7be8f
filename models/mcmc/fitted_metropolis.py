"""Metropolis for many independent blocks whose density is too costly for a random walk."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from models.numerics.jit import kernel

Target = Callable[[np.ndarray], np.ndarray]
_FREEDOM = 8
_NEWTON_SWEEPS = (4, 10, 20, 40, 80, 140)
_ACCEPTANCE = 0.3
_TRUST = 50
"""The draws that the Laplace approximation counts for."""


def move(
    target: Target,
    position: np.ndarray,
    density: np.ndarray,
    adaptation: dict[str, np.ndarray],
    tune: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """One proposal for ``position`` (block, coordinate), on a scale where a standard deviation is 1 or less.

    Proposals are autoregressive about a Student-t, which they leave invariant, so the closer that is to the
    target the nearer they are to independent draws. Tuning fits it by Newton steps, then by the draws' moments.
    ``target`` gives each block's log density, and is called on the proposal last. ``density`` is that of ``position``.
    Gives the blocks that accept.
    """
    blocks, size = position.shape
    if not adaptation:
        covariance = np.tile(0.1 * np.eye(size), (blocks, 1, 1))
        adaptation.update(
            sweeps=np.zeros(()), mean=position.copy(), covariance=covariance, reach=np.full(blocks, 0.5)
        )
    if tune and adaptation["sweeps"] in _NEWTON_SWEEPS:
        with np.errstate(all="ignore"):
            adaptation.update(_newton(target, adaptation["mean"], adaptation["covariance"]))
    mean, reach = adaptation["mean"], adaptation["reach"]
    proposal, balance = _propose(position, mean, np.linalg.cholesky(adaptation["covariance"]), reach, rng)
    accepted = density - target(proposal) < balance
    if tune:
        position = np.where(accepted[:, None], proposal, position)
        sweeps = adaptation["sweeps"] + 1
        reach = np.clip(reach * np.exp((accepted - _ACCEPTANCE) / (sweeps + 10) ** 0.6), 0.05, 1)
        adaptation.update(sweeps=sweeps, reach=reach)
        if sweeps > _NEWTON_SWEEPS[-1]:
            offset, rate = position - mean, 1 / (sweeps + _TRUST)
            spread = offset[:, :, None] * offset[:, None, :]
            covariance = adaptation["covariance"] + rate / 2 * (spread - adaptation["covariance"])
            adaptation.update(mean=mean + 2 * rate * offset, covariance=covariance)
    return accepted


@kernel
def _propose(
    position: np.ndarray, mean: np.ndarray, root: np.ndarray, reach: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """And the loss of log density at which each block's proposal is refused."""
    blocks, size = position.shape
    proposal, balance, own = mean.copy(), np.empty(blocks), np.empty(size)
    for block in range(blocks):
        distance = proposed = float(_FREEDOM)
        for i in range(size):
            rest = position[block, i] - mean[block, i]
            for j in range(i):
                rest -= root[block, i, j] * own[j]
            own[i] = rest / root[block, i, i]
            distance += own[i] ** 2
        width = reach[block] * np.sqrt(distance / (2 * rng.standard_gamma((_FREEDOM + size) / 2)))
        for j in range(size):
            new = np.sqrt(1 - reach[block] ** 2) * own[j] + width * rng.standard_normal()
            proposed += new**2
            for i in range(j, size):
                proposal[block, i] += root[block, i, j] * new
        balance[block] = (_FREEDOM + size) / 2 * np.log(proposed / distance) + rng.standard_exponential()
    return proposal, balance


def _newton(target: Target, mean: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """Differences over one standard deviation. A block with a value that is not finite stays as it is."""
    root, size = np.linalg.cholesky(covariance), mean.shape[1]
    axes, centre = np.moveaxis(root, -1, 0), target(mean)
    up, down = (np.column_stack([target(mean + sign * axis) - centre for axis in axes]) for sign in (1, -1))
    curvature = -(up + down)[..., None] * np.eye(size)
    for first, second in combinations(range(size), 2):
        both = target(mean + axes[first] + axes[second]) - centre
        curvature[:, first, second] = curvature[:, second, first] = up[:, first] + up[:, second] - both
    finite = np.isfinite(curvature).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], curvature, np.eye(size)))
    widened = root @ vectors / np.sqrt(np.clip(values, 0.4, 100))[:, None]
    covariance = widened @ widened.mT
    slope = np.linalg.solve(root.mT, np.where(finite[:, None], up - down, 0)[..., None] / 2)
    step = (covariance @ slope)[..., 0]
    return {
        "mean": mean + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1),
        "covariance": covariance,
    }
