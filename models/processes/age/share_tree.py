"""Shares and the log-odds of a binary tree over them.

``branches[node, position]`` is 1 for a position on the node's first branch, -1 on its second, and 0 elsewhere.
Parents come before their children. Positions and nodes lie on the last axis of every other array.
"""

import numpy as np
from scipy.special import expit


def split(values: np.ndarray, branches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The totals on each node's first and second branch."""
    return values @ (branches > 0).T.astype(float), values @ (branches < 0).T.astype(float)


def to_log_odds(shares: np.ndarray, branches: np.ndarray) -> np.ndarray:
    """Infinite where a branch is empty, and NaN where both are."""
    first, second = split(shares, branches)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(first) - np.log(second)


def forced(possible: np.ndarray, branches: np.ndarray) -> np.ndarray:
    """1 or -1 where everyone must take that branch, since the other has no possible position; otherwise 0."""
    first, second = split(possible.astype(float), branches)
    return np.where(second == 0, 1, np.where(first == 0, -1, 0))


def to_shares(log_odds: np.ndarray, branches: np.ndarray, possible: np.ndarray | None = None) -> np.ndarray:
    """The inverse of `to_log_odds`. A position that is not ``possible`` gets exactly zero."""
    if possible is not None:
        way = forced(possible, branches)
        log_odds = np.where(way == 0, log_odds, np.copysign(np.inf, way))
    log_odds = np.ascontiguousarray(np.moveaxis(log_odds, -1, 0))
    shares = np.ones((branches.shape[1], *log_odds.shape[1:]))
    for own, sides in zip(log_odds, branches, strict=True):
        shares[sides > 0] *= expit(own)
        shares[sides < 0] *= expit(-own)
    return np.moveaxis(shares, 0, -1)
