"""Adaptive random-walk Metropolis on many independent blocks at once."""

from collections.abc import Callable

import numpy as np


def random_walk(
    target: Callable[[np.ndarray], np.ndarray],
    position: np.ndarray,
    moves: int,
    adaptation: dict[str, np.ndarray],
    tune: bool,
    rng: np.random.Generator,
) -> np.ndarray:
    """Move ``position`` (block, coordinate), where ``target`` gives each block's log density.

    While ``tune`` is true, the proposals' scale and shape are learnt in ``adaptation`` (Andrieu and Thoms, 2008).
    """
    blocks, size = position.shape
    if not adaptation:
        covariance = np.tile(0.01 * np.eye(size), (blocks, 1, 1))
        adaptation.update(
            sweeps=np.zeros(()), mean=position, covariance=covariance, log_scale=np.zeros(blocks)
        )
    root = np.linalg.cholesky(adaptation["covariance"])
    jumps = np.einsum("bij,mbj->mbi", root, rng.standard_normal((moves, blocks, size)))
    # Varied lengths keep a block moving if its conditional has narrowed or widened since tuning.
    jumps *= np.exp(0.4 * rng.standard_normal((moves, blocks, 1)))
    thresholds = -rng.standard_exponential((moves, blocks))
    rate, wanted = (adaptation["sweeps"] + 10) ** -0.7, 0.234 + 0.2 / size
    log_scale = adaptation["log_scale"]
    with np.errstate(all="ignore"):
        density = target(position)
        for jump, threshold in zip(jumps, thresholds, strict=True):
            proposal = position + np.exp(log_scale)[:, None] * jump
            proposed = target(proposal)
            accepted = proposed - density > threshold
            position = np.where(accepted[:, None], proposal, position)
            density = np.where(accepted, proposed, density)
            if tune:
                log_scale = log_scale + rate * (accepted - wanted)
    if tune:
        offset = position - adaptation["mean"]
        spread = offset[:, :, None] * offset[:, None, :] + 1e-12 * np.eye(size)
        adaptation.update(
            sweeps=adaptation["sweeps"] + 1,
            mean=adaptation["mean"] + rate * offset,
            covariance=adaptation["covariance"] + rate / 2 * (spread - adaptation["covariance"]),
            log_scale=log_scale,
        )
    return position
